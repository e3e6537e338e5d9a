"""The client."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

from numpy.typing import ArrayLike, NDArray
from selfsim._connection import Columns, Connection, read_certificate
from selfsim._errors import InvalidArgument, TruncatedStream
from selfsim._messages import SpecLike, fill, fill_request, message_class, to_dict
from selfsim._trace import Trace
from selfsim._units import queue_fields
from selfsim._upload import columns_of, series

Progress = Callable[[float], object]


def _is_spec(source: object) -> TypeGuard[SpecLike]:
    return isinstance(source, str | os.PathLike | Mapping)


class Client:
    """A selfsim server, at `host:port` or, with TLS, `https://host:port`.

    `server`, `token` and `ca_cert` default to the variables SELFSIM_SERVER, SELFSIM_TOKEN and
    SELFSIM_CA_CERT. `ca_cert` is PEM bytes or a path, to trust in place of the usual roots, and
    `tls_name` the name in the server's certificate if that is not its host. A server that cannot be
    reached, or a broken stream, is tried again for `patience` seconds without progress.

    Methods take a `spec`: a model's name, a spec file's path or a dictionary. Their keyword
    options are the fields of the request, the spec and the model, under the proto's names.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_cert: bytes | str | os.PathLike[str] | None = None,
        tls_name: str | None = None,
        patience: float = 60.0,
    ) -> None:
        token = (token or os.environ.get("SELFSIM_TOKEN", "")).strip()
        if not all("!" <= letter <= "~" for letter in token):
            raise InvalidArgument("token: it must be visible ASCII with no spaces")
        self._connection = Connection(
            server or os.environ.get("SELFSIM_SERVER") or "127.0.0.1:50051",
            token,
            read_certificate(ca_cert or os.environ.get("SELFSIM_CA_CERT") or None),
            tls_name,
            patience,
        )

    def stream(self, spec: SpecLike | None = None, /, **options: Any) -> Trace:
        """A trace as an iterator of arrays. Give `length`, `duration` or `forever=True`."""
        request = fill_request(message_class("GenerateRequest")(), spec, options)
        return Trace(self._connection, request)

    def generate(self, spec: SpecLike | None = None, /, **options: Any) -> NDArray[Any]:
        """A trace as one array."""
        with self.stream(spec, **options) as trace:
            return trace.array()

    def describe(self, spec: SpecLike, /, **options: Any) -> dict[str, Any]:
        """A model's derived parameters, mean, variance and autocorrelation."""
        spec_only = fill_request(message_class("GenerateRequest")(), spec, options).spec
        request = message_class("DescribeRequest")(spec=spec_only)
        return self._ask("TraceService/Describe", request)

    def models(self) -> list[dict[str, Any]]:
        """The models, with their parameters."""
        return list(
            self._ask("TraceService/ListModels", message_class("ListModelsRequest")())["models"]
        )

    def analyze(
        self, source: SpecLike | ArrayLike, /, *, methods: Sequence[str] = (), **options: Any
    ) -> dict[str, Any]:
        """Moments, autocorrelation and H of an array, or of a trace that the server makes."""
        request = message_class("AnalyzeRequest")()
        fill([request], {"methods": methods})
        if _is_spec(source):
            fill_request(request.trace, source, options)
            return self._ask("AnalysisService/Analyze", request)
        fill([request], options)
        return self._ask("AnalysisService/Analyze", request, {"values": series(source)})

    def fit(self, values: ArrayLike, /, model: str = "", **options: Any) -> dict[str, Any]:
        """Fits a twin to an array, by default the best. Its `spec` can be given to `generate`.

        Packets or requests are records as `generate` gives them, or sizes with `times_ns=`
        and perhaps `output_sizes=`.
        """
        request, columns = message_class("FitRequest")(), columns_of(values, options)
        fill([request.settings], {"model": model, **options})
        return self._ask("AnalysisService/Fit", request, columns)

    def queue(
        self, source: SpecLike | ArrayLike, /, *, progress: Progress | None = None, **options: Any
    ) -> dict[str, Any]:
        """Loss, occupancy and delay for a model or an array, given `service` and `buffers`.

        Those may have units, as in `service="1Gbps", buffers=["1MB", "10ms", "100packets"]`.
        An array is a series, or packets as for `fit`.
        """
        request, options = message_class("SimulateQueueRequest")(), queue_fields(options)
        columns = {}
        if _is_spec(source):
            fill_request(request.setup, source, options)
        else:
            columns = columns_of(source, options)
            columns.pop("output_sizes", None)
            fill([request.setup], options)
        return self._follow("AnalysisService/SimulateQueue", request, columns, progress)

    def overflow(self, *, progress: Progress | None = None, **options: Any) -> dict[str, Any]:
        """A rare overflow's probability, given `hurst`, `service`, `buffer` and `horizon`."""
        request = message_class("EstimateOverflowRequest")()
        fill([request], options)
        return self._follow("AnalysisService/EstimateOverflow", request, {}, progress)

    def _ask(self, method: str, request: Any, columns: Columns | None = None) -> dict[str, Any]:
        (response,) = self._connection.call(method, request, columns)
        return to_dict(response)

    def _follow(
        self, method: str, request: Any, columns: Columns, progress: Progress | None
    ) -> dict[str, Any]:
        for response in self._connection.call(method, request, columns):
            if response.HasField("result"):
                return to_dict(response.result)
            if progress:
                progress(response.progress)
        raise TruncatedStream("the stream ended without a result")

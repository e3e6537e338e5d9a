"""The client."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from selfsim._connection import Connection, read_certificate
from selfsim._errors import InvalidArgument, TruncatedStream
from selfsim._messages import SpecLike, fill, fill_request, message_class, to_dict
from selfsim._trace import Trace

_UPLOAD_VALUES = 1 << 16
Progress = Callable[[float], object]


def _is_spec(source: object) -> TypeGuard[SpecLike]:
    return isinstance(source, str | os.PathLike | Mapping)


def _upload(request: Any, values: object) -> Iterator[bytes]:
    """The request, and then messages that hold only `values`."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise InvalidArgument("values: some are masked, but a series can have no gaps")
    if isinstance(values, np.ndarray) and values.dtype.names:
        raise InvalidArgument('values: they must be numbers, one for each slot; use view="counts"')
    try:
        array = np.asarray(values).astype("<f8", casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InvalidArgument(
            f"values: they must be numbers, one for each slot ({error})"
        ) from None
    if array.ndim != 1:
        raise InvalidArgument(f"values: got the shape {array.shape}, but they must be 1-D")
    tag = request.DESCRIPTOR.fields_by_name["values"].number << 3 | 2

    def messages() -> Iterator[bytes]:
        yield request.SerializeToString()
        for start in range(0, len(array), _UPLOAD_VALUES):
            # Packed doubles are the array's own bytes, after a tag and a three-byte length.
            data = array[start : start + _UPLOAD_VALUES].tobytes()
            size = len(data)
            yield bytes([tag, size & 127 | 128, size >> 7 & 127 | 128, size >> 14]) + data

    return messages()


class Client:
    """A selfsim server, at `host:port` or, with TLS, `https://host:port`.

    `server`, `token` and `ca_cert` default to the variables SELFSIM_SERVER, SELFSIM_TOKEN and
    SELFSIM_CA_CERT. `ca_cert` is PEM bytes or a path, to trust in place of the usual roots, and
    `tls_name` the name in the server's certificate if that is not its host. A broken stream is
    tried again for `patience` seconds without progress.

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
        self._patience = patience
        self._connection = Connection(
            server or os.environ.get("SELFSIM_SERVER") or "127.0.0.1:50051",
            token,
            read_certificate(ca_cert or os.environ.get("SELFSIM_CA_CERT") or None),
            tls_name,
        )

    def stream(self, spec: SpecLike | None = None, /, **options: Any) -> Trace:
        """A trace as an iterator of arrays. Give `length`, `duration` or `forever=True`."""
        request = fill_request(message_class("GenerateRequest")(), spec, options)
        return Trace(self._connection, request, self._patience)

    def generate(self, spec: SpecLike | None = None, /, **options: Any) -> NDArray[Any]:
        """A trace as one array."""
        with self.stream(spec, **options) as trace:
            return trace.array()

    def describe(self, spec: SpecLike, /, **options: Any) -> dict[str, Any]:
        """A model's derived parameters, mean, variance and autocorrelation."""
        spec_only = fill_request(message_class("GenerateRequest")(), spec, options).spec
        request = message_class("DescribeRequest")(spec=spec_only)
        return self._ask("TraceService/Describe", [request.SerializeToString()])

    def models(self) -> list[dict[str, Any]]:
        """The models, with their parameters."""
        return list(self._ask("TraceService/ListModels", [b""])["models"])

    def analyze(
        self, source: SpecLike | ArrayLike, /, *, methods: Sequence[str] = (), **options: Any
    ) -> dict[str, Any]:
        """Moments, autocorrelation and H of an array, or of a trace that the server makes."""
        request = message_class("AnalyzeRequest")()
        fill([request], {"methods": methods})
        if _is_spec(source):
            fill_request(request.trace, source, options)
            return self._ask("AnalysisService/Analyze", [request.SerializeToString()])
        fill([request], options)
        return self._ask("AnalysisService/Analyze", _upload(request, source))

    def fit(self, values: ArrayLike, /, model: str, **options: Any) -> dict[str, Any]:
        """Fits a model to an array. The result's `spec` can be given to `generate`."""
        request = message_class("FitRequest")()
        fill([request.settings], {"model": model, **options})
        return self._ask("AnalysisService/Fit", _upload(request, values))

    def queue(
        self, source: SpecLike | ArrayLike, /, *, progress: Progress | None = None, **options: Any
    ) -> dict[str, Any]:
        """Loss, occupancy and delay for a model or an array, given `service` and `buffers`."""
        request = message_class("SimulateQueueRequest")()
        messages: Iterable[bytes]
        if _is_spec(source):
            fill_request(request.setup, source, options)
            messages = [request.SerializeToString()]
        else:
            fill([request.setup], options)
            messages = _upload(request, source)
        return self._follow("AnalysisService/SimulateQueue", messages, progress)

    def overflow(self, *, progress: Progress | None = None, **options: Any) -> dict[str, Any]:
        """A rare overflow's probability, given `hurst`, `service`, `buffer` and `horizon`."""
        request = message_class("EstimateOverflowRequest")()
        fill([request], options)
        messages = [request.SerializeToString()]
        return self._follow("AnalysisService/EstimateOverflow", messages, progress)

    def _ask(self, method: str, messages: Iterable[bytes]) -> dict[str, Any]:
        (response,) = self._connection.call(method, messages)
        return to_dict(response)

    def _follow(
        self, method: str, messages: Iterable[bytes], progress: Progress | None
    ) -> dict[str, Any]:
        for response in self._connection.call(method, messages):
            if response.HasField("result"):
                return to_dict(response.result)
            if progress:
                progress(response.progress)
        raise TruncatedStream("the stream ended without a result")

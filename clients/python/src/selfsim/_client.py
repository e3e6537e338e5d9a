"""The methods that a server's client and the engine share."""

import os
from collections.abc import Sequence
from contextlib import closing
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from selfsim import _questions as questions
from selfsim._arrays import RUNS, dtype_of, gather, join_runs, rows_in, rows_of
from selfsim._calls import Backend
from selfsim._connection import Certificate, Connection
from selfsim._engine import SHARED, Engine
from selfsim._keywords import (
    AnalyzeKeywords,
    FitKeywords,
    OverflowKeywords,
    QueueKeywords,
    TraceKeywords,
)
from selfsim._messages import SpecLike, to_dict
from selfsim._questions import Progress, Question
from selfsim._results import Parts, Result
from selfsim._trace import Trace


def stacked(runs: list[NDArray[Any]], header: dict[str, Any]) -> Any:
    """Runs as one array if their lengths must be equal, and otherwise as they are."""
    return runs if rows_in(header, 1) is None else np.stack(runs)


class Methods:
    """Methods take a `spec`: a model's name, a spec file's path or a dictionary. Their keyword
    options are the fields of the request, the spec and the model, under the proto's names.
    """

    _backend: Backend

    def stream(self, spec: SpecLike | None = None, /, **options: Unpack[TraceKeywords]) -> Trace:
        """A trace as an iterator of arrays. Give `length`, `duration` or `forever=True`."""
        return Trace(self._backend, questions.trace(spec, options))

    @overload
    def generate(
        self,
        spec: SpecLike | None = None,
        /,
        *,
        runs: None = None,
        **options: Unpack[TraceKeywords],
    ) -> NDArray[Any]: ...

    @overload
    def generate(
        self, spec: SpecLike | None = None, /, *, runs: float, **options: Unpack[TraceKeywords]
    ) -> Any: ...

    def generate(
        self,
        spec: SpecLike | None = None,
        /,
        *,
        runs: float | None = None,
        **options: Unpack[TraceKeywords],
    ) -> Any:
        """A trace as one array.

        `runs` gives so many independent runs, from the spec's `run` on. They are the rows of one
        array, or a list of arrays where their lengths can differ.
        """
        request = questions.trace(spec, options)
        if runs is not None:
            return self._runs(request, questions.count_of_runs(runs, request))
        with Trace(self._backend, request) as trace:
            return trace.array()

    def partition(
        self,
        spec: SpecLike | None = None,
        /,
        *,
        parts: float | None = None,
        part_length: float | str | None = None,
        checkpoints: bool = True,
        **options: Unpack[TraceKeywords],
    ) -> Parts:
        """Cuts a window into so many `parts`, or into parts of so many slots or so long a time.

        Their traces join into the window's. For a model with state, `checkpoints` cost one pass.
        """
        call = questions.partition(spec, parts, part_length, checkpoints, options)
        with closing(self._backend.call(call)) as responses:
            return questions.parts_of(responses)

    def describe(self, spec: SpecLike, /, **options: Unpack[TraceKeywords]) -> Result:
        """A model's derived parameters, mean, variance and autocorrelation."""
        return self._ask(questions.describe(spec, options))

    def models(self) -> list[dict[str, Any]]:
        """The models, with their parameters."""
        return list(self._ask(questions.models())["models"])

    def analyze(
        self,
        source: SpecLike | ArrayLike,
        /,
        *,
        methods: Sequence[str] = (),
        **options: Unpack[AnalyzeKeywords],
    ) -> Result:
        """Moments, autocorrelation and H of an array, a trace file, or a model's trace.

        Packets are as for `fit`, and need a `bin` such as "10ms".
        """
        return self._ask(questions.analyze(source, methods, options))

    def fit(
        self,
        values: ArrayLike | os.PathLike[str],
        /,
        model: str = "",
        **options: Unpack[FitKeywords],
    ) -> Result:
        """Fits a twin to an array or a file, by default the best. Give its `spec` to `generate`.

        Packets or requests are records as `generate` gives them, or sizes with `times_ns=`
        and perhaps `output_sizes=`.
        """
        return self._ask(questions.fit(values, model, options))

    def queue(
        self,
        source: SpecLike | ArrayLike,
        /,
        *,
        progress: Progress | None = None,
        **options: Unpack[QueueKeywords],
    ) -> Result:
        """Loss, occupancy and delay for a model, an array or a file, given `service` and `buffers`.

        Those may have units, as in `service="1Gbps", buffers=["1MB", "10ms", "100packets"]`.
        An array is a series, or packets as for `fit`.
        """
        return self._ask(questions.queue(source, options), progress)

    def overflow(
        self, *, progress: Progress | None = None, **options: Unpack[OverflowKeywords]
    ) -> Result:
        """A rare overflow's probability, given `hurst`, `service`, `buffer` and `horizon`."""
        return self._ask(questions.overflow(options), progress)

    def _ask(self, question: Question, progress: Progress | None = None) -> Result:
        with closing(self._backend.call(question.call)) as responses:
            while (result := question.take(next(responses, None), progress)) is None:
                pass
            # Reading to the end lets a server log the call as finished, and not as cancelled.
            next(responses, None)
        return result

    def _runs(self, request: Any, count: int) -> Any:
        arrays = []
        for run in range(count):
            with Trace(self._backend, questions.of_run(request, run)) as trace:
                arrays.append(trace.array())
        return stacked(arrays, trace.header)


class Client(Methods):
    """A selfsim server, at `host:port` or, with TLS, `https://host:port`.

    `server`, `token` and `ca_cert` default to the variables SELFSIM_SERVER, SELFSIM_TOKEN and
    SELFSIM_CA_CERT. `ca_cert` is PEM bytes or a path, to trust in place of the usual roots, and
    `tls_name` the name in the server's certificate if that is not its host. A server that cannot be
    reached, or a broken stream, is tried again for `patience` seconds without progress.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_cert: Certificate | None = None,
        tls_name: str | None = None,
        patience: float = 60.0,
    ) -> None:
        self._backend = Connection.of(server, token, ca_cert, tls_name, patience)


class Local(Methods):
    """The engine in this process, on so many `threads`. The package's functions use every core."""

    def __init__(self, threads: int | None = None) -> None:
        self._backend = self._engine = SHARED if threads is None else Engine(threads)

    def _runs(self, request: Any, count: int) -> Any:
        with closing(self._engine.runs(request, count)) as groups:
            header = to_dict(next(groups))
            dtype, rows = dtype_of(header), rows_in(header, header["length"])
            if rows is not None:
                values = (columns[0] for _, columns in groups)
                return gather(values, dtype, count * rows).reshape(count, rows)
            arrays: list[NDArray[Any]] = []
            for lengths, columns in groups:
                joined = np.require(rows_of(columns, dtype), dtype, "W")
                arrays += np.split(joined, np.cumsum(lengths)[:-1])
        return [join_runs(array) for array in arrays] if dtype == RUNS else arrays

"""A trace as a stream of arrays that survives lost connections."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from selfsim._connection import Connection
from selfsim._errors import (
    InvalidArgument,
    LimitExceeded,
    SelfsimError,
    TruncatedStream,
    Unavailable,
)
from selfsim._messages import to_dict
from selfsim._retry import Retries

RUNS = np.dtype([("level", "<u8"), ("duration", "<u8")])
_RAW = 2


def _column(column: Any) -> NDArray[Any]:
    return np.frombuffer(column.data, f"<u{column.width}")


def _records(dtype: np.dtype[Any], message: Any) -> NDArray[Any]:
    columns = [_column(column) for _, column in message.ListFields()]
    return np.stack(columns, axis=1, dtype="<u8").view(dtype).reshape(-1)


def _dtype(header: dict[str, Any]) -> np.dtype[Any]:
    if header["view"] == "packets":
        # A server of version 0.1 does not name the columns.
        return np.dtype([(name, "<u8") for name in header["columns"] or ("time_ns", "bytes")])
    return (
        RUNS
        if header["view"] == "runs"
        else np.dtype(float if header["view"] == "samples" else "<u8")
    )


def _decode(chunk: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    match chunk.WhichOneof("data"):
        case "raw_samples":
            return np.frombuffer(chunk.raw_samples, "<f8")
        case "raw_counts":
            return _column(chunk.raw_counts).astype("<u8")
        case "raw_runs" | "raw_packets" | "raw_arrivals" as kind:
            return _records(dtype, getattr(chunk, kind))
        case other:
            raise SelfsimError(f"the chunk at slot {chunk.start} holds {other}")


def _joined(runs: NDArray[Any]) -> NDArray[Any]:
    firsts = np.flatnonzero(np.append(True, runs["level"][1:] != runs["level"][:-1]))
    joined: NDArray[Any] = runs[firsts]
    joined["duration"] = np.add.reduceat(runs["duration"], firsts)
    return joined


class Trace:
    """An iterator over a trace's chunks, each a numpy array.

    Counts are uint64 and samples float64. Runs are records of `level` and `duration`, with
    equal neighbours joined; packets, flows and requests are records of the header's `columns`.
    Where the chunks are cut means nothing, and they may be read-only.

    A lost connection is resumed with no gap or repeat. If that fails, iterating raises
    `TruncatedStream`, so a loop that ends without an exception has seen the whole trace.
    """

    header: dict[str, Any]
    """The resolved spec, the window and the view."""
    summary: dict[str, Any] | None
    """Totals, loads and warnings, once the trace has been read to its end."""

    def __init__(self, connection: Connection, request: Any) -> None:
        self._connection, self._request = connection, request
        self._request.encoding = _RAW
        self._has_changed_class = False
        self.summary = None
        self._responses = self._open(connection.call)
        self._chunks = self._join_runs()

    @property
    def checkpoint(self) -> bytes:
        """The latest checkpoint. After the end, `checkpoint=` with it continues the trace."""
        return bytes(self._request.checkpoint)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> NDArray[Any]:
        chunk = next(self._chunks, None)
        if chunk is None and self.summary is None:
            raise TruncatedStream(f"the trace was closed at slot {self._request.resume_at}")
        if chunk is None:
            raise StopIteration
        return chunk

    def array(self) -> NDArray[Any]:
        """All the chunks not yet read, as one array."""
        if "length" not in self.header:
            raise InvalidArgument("forever: an endless trace cannot be one array; iterate over it")
        return np.concatenate([np.empty(0, _dtype(self.header)), *self])

    def close(self) -> None:
        """Ends the stream early, which stops the server's work on it."""
        self._chunks.close()
        self._responses.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, call: Callable[..., Generator[Any, None, None]]) -> Generator[Any, None, None]:
        """Makes the call, and turns the request into the one that would continue it."""
        request = self._request
        responses = call("TraceService/Generate", request)
        first = next(responses, None)
        if first is None or not first.HasField("header"):
            raise Unavailable("the stream began without a header")
        if hasattr(self, "header"):
            self._has_changed_class |= first.header.cpu_class != self.header["cpu_class"]
        else:
            self.header = to_dict(first.header)
            request.spec.CopyFrom(first.header.spec)
            request.start = first.header.start
            request.ClearField("start_ns")
            request.resume_at = max(request.resume_at, request.start)
        return responses

    def _follow(self) -> Generator[NDArray[Any], None, None]:
        """The chunks of the present connection."""
        request, dtype = self._request, _dtype(self.header)
        # A slot that is too large for one message comes in parts, and counts only when it is whole.
        parts: list[NDArray[Any]] = []
        with closing(self._responses):
            for response in self._responses:
                kind = response.WhichOneof("event")
                if kind == "chunk":
                    chunk = response.chunk
                    if chunk.start != request.resume_at:
                        raise SelfsimError(f"got slot {chunk.start}, not {request.resume_at}")
                    parts.append(_decode(chunk, dtype))
                    if chunk.length:
                        request.resume_at += chunk.length
                        yield parts[0] if len(parts) == 1 else np.concatenate(parts)
                        parts = []
                elif kind == "checkpoint":
                    request.checkpoint = response.checkpoint.data
                elif (
                    kind == "summary"
                    and request.start + response.summary.length == request.resume_at
                ):
                    self.summary = to_dict(response.summary)
                    if self._has_changed_class:
                        self.summary["warnings"].append("it was resumed on another class of CPU")
                    return
        raise Unavailable("the stream ended before the trace did")

    def _resume(self) -> Generator[NDArray[Any], None, None]:
        """The chunks of as many connections as it takes."""
        broke_at = None
        while True:
            try:
                if broke_at is not None:
                    self._responses = self._open(self._connection.call_once)
                yield from self._follow()
                return
            # A server may still be counting the broken stream against its limits.
            except (Unavailable, LimitExceeded) as error:
                if broke_at != self._request.resume_at:
                    broke_at, retries = self._request.resume_at, Retries(self._connection.patience)
                why = f"the trace broke at slot {broke_at}: {error}"
                if not retries.pause(f"{why}; resuming"):
                    raise TruncatedStream(why) from None

    def _join_runs(self) -> Generator[NDArray[Any], None, None]:
        if self.header["view"] != "runs":
            yield from self._resume()
            return
        # The last run waits, since the next chunk may lengthen it.
        held = np.empty(0, RUNS)
        for chunk in self._resume():
            runs = _joined(np.concatenate([held, chunk]))
            held = runs[-1:].copy()
            if len(runs) > 1:
                yield runs[:-1]
        if len(held):
            yield held

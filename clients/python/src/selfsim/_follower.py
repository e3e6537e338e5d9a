"""Follows one trace across as many calls as it takes. It does no I/O, so every client shares it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from selfsim._arrays import RUNS, chunk_of, dtype_of, rows_in, rows_of, runs_after
from selfsim._calls import Call, Chunk
from selfsim._errors import (
    InvalidArgument,
    LimitExceeded,
    SelfsimError,
    TruncatedStream,
    Unavailable,
)
from selfsim._messages import to_dict
from selfsim._retry import Retries

_RAW = 2


class Follower:
    header: dict[str, Any]
    """The resolved spec, the window and the view."""
    summary: dict[str, Any] | None
    """Totals, loads and warnings, once the trace has been read to its end."""

    def __init__(self, request: Any, patience: float) -> None:
        self._request, self._patience = request, patience
        self._request.encoding = _RAW
        self._has_changed_class = False
        self._trouble: tuple[int, Retries] | None = None
        # The last run waits, since the next chunk may lengthen it.
        self._held = np.empty(0, RUNS)
        self.summary = None

    @property
    def checkpoint(self) -> bytes:
        """The latest checkpoint. After the end, `checkpoint=` with it continues the trace."""
        return bytes(self._request.checkpoint)

    def _next_call(self) -> Call:
        return Call("TraceService/Generate", self._request)

    def _begin(self, first: Any) -> None:
        """Takes a call's first response, and makes the request one that would continue it."""
        if first is None or isinstance(first, Chunk) or not first.HasField("header"):
            raise Unavailable("the stream began without a header")
        # A slot that is too large for one message comes in parts, and counts only when it is whole.
        self._parts: list[NDArray[Any]] = []
        if hasattr(self, "header"):
            self._has_changed_class |= first.header.cpu_class != self.header["cpu_class"]
            return
        request, self.header = self._request, to_dict(first.header)
        self._dtype = dtype_of(self.header)
        request.spec.CopyFrom(first.header.spec)
        request.start = first.header.start
        request.ClearField("start_ns")
        request.resume_at = max(request.resume_at, request.start)

    def _take(self, response: Any) -> NDArray[Any] | None:
        """Takes a later response, or None after the last, and gives any rows that are now due."""
        request = self._request
        if response is None:
            raise Unavailable("the stream ended before the trace did")
        if isinstance(response, Chunk):
            return self._take_chunk(response)
        match response.WhichOneof("event"):
            case "chunk":
                return self._take_chunk(chunk_of(response.chunk))
            case "checkpoint":
                request.checkpoint = response.checkpoint.data
            case "summary" if request.start + response.summary.length == request.resume_at:
                self.summary = to_dict(response.summary)
                if self._has_changed_class:
                    self.summary["warnings"].append("it was resumed on another class of CPU")
                return self._held if len(self._held) else None
        return None

    def _take_chunk(self, chunk: Chunk) -> NDArray[Any] | None:
        if chunk.start != self._request.resume_at:
            raise SelfsimError(f"got slot {chunk.start}, not {self._request.resume_at}")
        self._request.resume_at += chunk.length
        if self._dtype == RUNS:
            runs = runs_after(self._held, *chunk.columns)
            self._held = runs[-1:].copy()
            return runs[:-1] if len(runs) > 1 else None
        self._parts.append(rows_of(chunk.columns, self._dtype))
        if not chunk.length:
            return None
        parts, self._parts = self._parts, []
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _pause_after(self, error: SelfsimError, is_refusal: bool) -> float:
        """The seconds to wait before the next call. It raises when patience has run out."""
        # A server that refuses a new call may still be counting the broken one against its limits.
        if isinstance(error, LimitExceeded) and not is_refusal:
            raise error
        slot = self._request.resume_at
        if self._trouble is None or self._trouble[0] != slot:
            self._trouble = slot, Retries(self._patience)
        why = f"the trace broke at slot {slot}: {error}"
        if (pause := self._trouble[1].pause(f"{why}; resuming")) is None:
            raise TruncatedStream(why) from None
        return pause

    def _check_complete(self) -> None:
        if self.summary is None:
            raise TruncatedStream(f"the trace was closed at slot {self._request.resume_at}")

    def _rows_left(self) -> int | None:
        if "length" not in self.header:
            raise InvalidArgument("forever: an endless trace cannot be one array; iterate over it")
        end = self.header["start"] + self.header["length"]
        return rows_in(self.header, end - self._request.resume_at)

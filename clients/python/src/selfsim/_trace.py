"""A trace as a stream of arrays that survives lost connections."""

import time
from collections.abc import Generator
from typing import Any, Self

from numpy.typing import NDArray
from selfsim._arrays import gather
from selfsim._calls import Backend
from selfsim._errors import LimitExceeded, Unavailable
from selfsim._follower import Follower


class Trace(Follower):
    """An iterator over a trace's chunks, each a numpy array.

    Counts are uint64 and samples float64. Runs are records of `level` and `duration`, with
    equal neighbours joined; packets, flows and requests are records of the header's `columns`.
    Where the chunks are cut means nothing, and they may be read-only.

    A lost connection is resumed with no gap or repeat. If that fails, iterating raises
    `TruncatedStream`, so a loop that ends without an exception has seen the whole trace.
    """

    def __init__(self, backend: Backend, request: Any) -> None:
        super().__init__(request, backend.patience)
        self._backend, self._responses = backend, backend.call(self._next_call())
        self._begin(next(self._responses, None))
        self._chunks = self._follow()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> NDArray[Any]:
        if (chunk := next(self._chunks, None)) is None:
            self._check_complete()
            raise StopIteration
        return chunk.astype(self._dtype, copy=False)

    def array(self) -> NDArray[Any]:
        """All the chunks not yet read, as one array."""
        return gather(self._rest(), self._dtype, self._rows_left())

    def close(self) -> None:
        """Ends the stream early, which stops the work on it."""
        self._chunks.close()
        self._responses.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _rest(self) -> Generator[NDArray[Any], None, None]:
        yield from self._chunks
        self._check_complete()

    def _follow(self) -> Generator[NDArray[Any], None, None]:
        """The chunks of as many calls as it takes."""
        is_broken = False
        try:
            while self.summary is None:
                try:
                    if is_broken:
                        self._responses = self._backend.call_once(self._next_call())
                        self._begin(next(self._responses, None))
                    is_broken = False
                    rows = self._take(next(self._responses, None))
                except (Unavailable, LimitExceeded) as error:
                    is_refusal, is_broken, rows = is_broken, True, None
                    self._responses.close()
                    time.sleep(self._pause_after(error, is_refusal))
                if rows is not None:
                    yield rows
        finally:
            self._responses.close()

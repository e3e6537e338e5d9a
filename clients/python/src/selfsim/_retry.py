"""Trying again, for as long as a client's patience lasts."""

import logging
import time

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0


class Retries:
    """One run of failures, which begins with the first."""

    def __init__(self, patience: float) -> None:
        self._patience, self._pause = patience, _FIRST_PAUSE
        self._deadline: float | None = None

    def pause(self, why: str, level: int = logging.INFO) -> float | None:
        """The seconds to wait after a failure, unless patience has run out. The first is logged."""
        is_first = self._deadline is None
        self._deadline = self._deadline or time.monotonic() + self._patience
        left = self._deadline - time.monotonic()
        if left <= 0:
            return None
        if is_first:
            logging.getLogger("selfsim").log(level, "%s for up to %g s", why, self._patience)
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)
        return min(pause, left)

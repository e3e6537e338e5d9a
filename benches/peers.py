"""Other tools, timed on request for the benchmark suite.

Each line of standard input names a function here and gives its arguments.
The answer is one line of numbers, the first of them seconds.
"""

import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

HURST = 0.8


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@cache
def stochastic_rs_sampler(n: int) -> Any:
    import stochastic_rs

    sampler = stochastic_rs.PyFgn(HURST, n)
    sampler.sample()
    return sampler


def stochastic_rs_warm(n: str) -> list[float]:
    return [timed(stochastic_rs_sampler(int(n)).sample)]


def stochastic_rs_cold(n: str) -> list[float]:
    import stochastic_rs

    return [timed(lambda: stochastic_rs.PyFgn(HURST, int(n)).sample())]


def amplitudes(n: int) -> Any:
    power = np.arange(n + 2, dtype=float) ** (2 * HURST)
    r = np.concatenate([[1.0], (power[2:] - 2 * power[1:-1] + power[:-2]) / 2])
    # The textbook formula cancels at these lengths, so it needs the usual clipping.
    return np.sqrt(np.maximum(scipy.fft.dct(r, type=1), 0) * n)


def davies_harte(scale: Any) -> Any:
    noise = np.random.default_rng().standard_normal(2 * len(scale)).view(complex)
    noise *= scale
    noise[[0, -1]] *= np.sqrt(2)
    return scipy.fft.irfft(noise, overwrite_x=True)[: len(scale) - 1]


cached_amplitudes = cache(amplitudes)


def scipy_warm(n: str) -> list[float]:
    scale = cached_amplitudes(int(n))
    return [timed(lambda: davies_harte(scale))]


def scipy_cold(n: str) -> list[float]:
    return [timed(lambda: davies_harte(amplitudes(int(n))))]


def whittlehurst(path: str) -> list[float]:
    from whittlehurst import whittle

    values, result = np.load(path), []
    return [timed(lambda: result.append(whittle(values))), *result]


def python_client(server: str, n: str) -> list[float]:
    import selfsim

    def receive() -> None:
        chunks = selfsim.Client(server).stream("fgn", length=int(n))
        assert sum(len(chunk) for chunk in chunks) == int(n)

    return [timed(receive)]


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = line.split()
        print(*globals()[name](*arguments), flush=True)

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


@cache
def engine() -> Any:
    import selfsim

    return selfsim.Local(threads=1)


def engine_stream(model: str, n: str, bin: str) -> list[float]:
    options = {"length": int(n), "bin": int(bin) if int(bin) > 1 else None}
    return [timed(lambda: sum(map(len, engine().stream(model, **options))))]


def engine_array(n: str) -> list[float]:
    return [timed(lambda: engine().generate("fgn", length=int(n)))]


def engine_runs(runs: str, n: str) -> list[float]:
    options = {"method": "davies-harte", "length": int(n), "runs": int(runs)}
    return [timed(lambda: engine().generate("fgn", **options))]


def stochastic_rs_runs(runs: str, n: str) -> list[float]:
    sampler = stochastic_rs_sampler(int(n))
    return [timed(lambda: sampler.sample_par(int(runs)))]


def numpy_runs(runs: str, n: str) -> list[float]:
    scale = cached_amplitudes(int(n))

    def sample() -> Any:
        noise = np.random.default_rng().standard_normal((int(runs), 2 * len(scale))).view(complex)
        noise *= scale
        noise[:, [0, -1]] *= np.sqrt(2)
        return np.fft.irfft(noise)[:, : int(n)]

    return [timed(sample)]


@cache
def cluster(workers: int) -> Any:
    import distributed

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    return distributed.Client(n_workers=workers, threads_per_worker=1, **local)


def on_dask(workers: str, model: str, n: str, bin: str) -> list[float]:
    import selfsim

    # A new seed keeps Dask from reusing an earlier result.
    options = {"length": int(n), "bin": int(bin), "seed": time.time_ns()}
    client, chunks = cluster(int(workers)), int(n) // int(bin) // 32

    def compute() -> Any:
        return client.compute(selfsim.dask.array(model, chunks=chunks, **options).max()).result()

    return [timed(compute)]


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = line.split()
        print(*globals()[name](*arguments), flush=True)

"""Draws a capture, its fitted twin and Poisson traffic at three time scales, with their losses.

The README's picture is `python examples/plot_twin.py BC-pAug89-small.TL docs/twin.png`. The capture
is a text file with a time in seconds and a size in bytes on each line. The script needs matplotlib
and the selfsim engine.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import selfsim
from matplotlib.axes import Axes
from numpy.typing import NDArray

SEED = 1
RUNS = 20
LOAD = 0.5
BUFFERS_KB = (2, 3, 5, 7, 10, 14, 20, 30, 50, 70, 100, 140, 200)
BIN_SECONDS = (0.01, 0.1, 1.0)
BINS_SHOWN = 250


@dataclass
class Packets:
    times_ns: NDArray[np.uint64]
    sizes: NDArray[np.uint64]

    def mbit_per_second(self, bin_seconds: float) -> NDArray[np.float64]:
        """The rate in each of the first bins."""
        edges_ns = np.arange(BINS_SHOWN + 1) * bin_seconds * 1e9
        totals, _ = np.histogram(self.times_ns, edges_ns, weights=self.sizes.astype(np.float64))
        return np.asarray(totals * 8 / bin_seconds / 1e6, dtype=np.float64)

    def losses(self, service: str) -> list[float]:
        """The share of bytes that a drop-tail queue loses, for each buffer."""
        buffers = [f"{size}kB" for size in BUFFERS_KB]
        result = selfsim.queue(self.sizes, times_ns=self.times_ns, service=service, buffers=buffers)
        return [row["loss_ratio"]["estimate"] for row in result["buffers"][: len(buffers)]]


@dataclass
class Traffic:
    name: str
    colour: str
    runs: list[Packets]


def read_capture(path: Path) -> Packets:
    seconds, sizes = np.loadtxt(path, unpack=True)
    return Packets(
        np.round((seconds - seconds[0]) * 1e9).astype(np.uint64), sizes.astype(np.uint64)
    )


def generate(spec: dict[str, Any], size_column: str, seconds: float) -> list[Packets]:
    runs = selfsim.generate(spec, seed=SEED, duration=f"{seconds:.0f}s", runs=RUNS)
    return [Packets(run["time_ns"], run[size_column]) for run in runs]


def draw_rates(grid: list[list[Axes]], kinds: list[Traffic]) -> None:
    """Draws a row for each bin width and a column for each kind of traffic, from its first run."""
    for row, bin_seconds in zip(grid, BIN_SECONDS, strict=True):
        edges = np.arange(BINS_SHOWN + 1) * bin_seconds
        rates = [kind.runs[0].mbit_per_second(bin_seconds) for kind in kinds]
        for axes, kind, rate in zip(row, kinds, rates, strict=True):
            axes.stairs(rate, edges, fill=True, color=kind.colour)
            axes.set(xlim=(0, edges[-1]), ylim=(0, 1.05 * np.max(rates)))
            axes.tick_params(labelleft=axes is row[0])
        row[0].set_ylabel(f"Mbit/s in\nbins of {bin_seconds:g} s")
    for top, bottom, kind in zip(grid[0], grid[-1], kinds, strict=True):
        top.set_title(kind.name, color=kind.colour, fontweight="bold")
        bottom.set_xlabel("time, seconds")


def draw_losses(axes: Axes, kinds: list[Traffic], service_mbit: float) -> None:
    """Draws each kind's mean loss over its runs. A buffer that lost nothing has no point."""
    for kind in kinds:
        loss = np.mean([run.losses(f"{service_mbit}Mbps") for run in kind.runs], axis=0)
        print(kind.name, dict(zip(BUFFERS_KB, loss.round(7).tolist(), strict=True)))
        axes.loglog(
            BUFFERS_KB, np.where(loss > 0, loss, np.nan), "o-", color=kind.colour, label=kind.name
        )
    ticks = (2, 5, 10, 20, 50, 100, 200)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlabel="buffer, kB", ylabel="share of bytes lost")
    axes.set_title(f"Loss in a {service_mbit:g} Mbit/s queue", fontweight="bold")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture", type=Path)
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()

    real = read_capture(arguments.capture)
    seconds = float(real.times_ns[-1]) / 1e9
    twin = selfsim.fit(arguments.capture)["spec"]
    # Requests with no burstiness are a Poisson process. They take the twin's packet sizes.
    poisson = {
        "requests": {
            "per_second": len(real.sizes) / seconds,
            "burstiness": 0,
            "sizes": twin["packets"]["sizes"],
        }
    }
    kinds = [
        Traffic("Real capture", "#333333", [real]),
        Traffic("selfsim twin", "#0072b2", generate(twin, "bytes", seconds)),
        Traffic("Poisson", "#d55e00", generate(poisson, "input_size", seconds)),
    ]
    mean_mbit = float(real.sizes.sum()) * 8 / seconds / 1e6

    plt.rcParams.update({"font.size": 11, "axes.spines.top": False, "axes.spines.right": False})
    figure = plt.figure(figsize=(11, 4.6), layout="constrained")
    columns = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    left, right = figure.add_subfigure(columns[0]), figure.add_subfigure(columns[1])
    draw_rates(left.subplots(len(BIN_SECONDS), len(kinds)).tolist(), kinds)
    draw_losses(right.subplots(), kinds, round(mean_mbit / LOAD, 1))
    figure.savefig(arguments.picture, dpi=130)


if __name__ == "__main__":
    main()

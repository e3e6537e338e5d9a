"""Traces as lazy Dask collections. Each part is made by the engine, on the worker that needs it.

>>> counts = selfsim.dask.array("onoff", length=1e10, bin=1000, chunks=1e6)
>>> counts.max().compute()
"""

import threading
from collections.abc import Mapping
from typing import Any, Unpack

import dask.array
import numpy as np
from dask.delayed import delayed
from numpy.typing import NDArray
from selfsim import _questions as questions
from selfsim._arrays import RUNS, dtype_of, join_runs
from selfsim._client import Local
from selfsim._errors import InvalidArgument
from selfsim._keywords import TraceKeywords
from selfsim._messages import SpecLike, message_class, to_dict
from selfsim._results import Parts, to_pandas
from selfsim._units import is_time, whole_number

__all__ = ["array", "dataframe"]

_delayed: Any = delayed
_THREAD = threading.local()


def _engine() -> Local:
    """Each of Dask's threads works on one core, so that Dask alone decides what runs at once."""
    if not hasattr(_THREAD, "engine"):
        _THREAD.engine = Local(threads=1)
    engine: Local = _THREAD.engine
    return engine


def _partition(request: bytes, part_length: Any, checkpoints: bool) -> Parts:
    trace = to_dict(message_class("GenerateRequest").FromString(request))
    return _engine().partition(trace, part_length=part_length, checkpoints=checkpoints)


def _part(parts: Parts, place: int) -> bytes:
    return bytes(questions.trace(parts[place], {}).SerializeToString())


def _generate(request: bytes) -> NDArray[Any]:
    return _engine().generate(to_dict(message_class("GenerateRequest").FromString(request)))


def _joined_to(held: NDArray[Any], runs: NDArray[Any]) -> NDArray[Any]:
    return join_runs(np.concatenate([held, runs]))


def _last(runs: NDArray[Any]) -> NDArray[Any]:
    return runs[-1:].copy()


def _all_but_last(runs: NDArray[Any]) -> NDArray[Any]:
    return runs[:-1]


def _part_length(request: bytes, chunks: Any) -> Any:
    if chunks in (None, "auto") or is_time(chunks):
        return None if chunks == "auto" else chunks
    try:
        if not (count := whole_number("chunks", chunks, 62)):
            raise ValueError
    except (TypeError, ValueError):
        allowed = "'auto', a number of values from 1, or a time such as '10s'"
        raise InvalidArgument(f"chunks: got {chunks!r}, but it must be {allowed}") from None
    header = _partition(request, 2**62, checkpoints=False).header
    slots = header["bin"] or header["bin_ns"] / 1e9 / header["slot_seconds"]
    return min(max(round(count * slots), 1), 2**62)


def _blocks(request: bytes, part_length: Any) -> tuple[list[Any], Parts]:
    """A delayed array for each part, and their layout. The pass for checkpoints is a task too."""
    layout = _partition(request, part_length, checkpoints=False)
    parts = _delayed(_partition, pure=True)(request, part_length, True)
    requests = [_delayed(_part, pure=True)(parts, place) for place in range(len(layout))]
    blocks = [_delayed(_generate, pure=True)(part) for part in requests]
    if dtype_of(layout.header) == RUNS:
        # A run that crosses a border goes whole to the block in which it ends.
        for place in range(1, len(blocks)):
            before = blocks[place - 1]
            held = _delayed(_last, pure=True)(before)
            blocks[place - 1] = _delayed(_all_but_last, pure=True)(before)
            blocks[place] = _delayed(_joined_to, pure=True)(held, blocks[place])
    return blocks, layout


def _runs(
    spec: SpecLike | None, chunks: Any, runs: Any, options: Mapping[str, Any]
) -> list[tuple[list[Any], Parts]]:
    request = questions.trace(spec, options)
    part_length = _part_length(request.SerializeToString(), chunks)
    if runs is None:
        return [_blocks(request.SerializeToString(), part_length)]
    each = (questions.of_run(request, run) for run in range(questions.count_of_runs(runs, request)))
    return [_blocks(request.SerializeToString(), part_length) for request in each]


def array(
    spec: SpecLike | None = None,
    /,
    *,
    chunks: float | str = "auto",
    runs: float | None = None,
    **options: Unpack[TraceKeywords],
) -> Any:
    """What `generate` gives, as a Dask array.

    `chunks` is the number of slots or bins in each chunk, or a time such as "10s". For runs,
    packets and bins that are not whole slots, the chunks' sizes are unknown until they are made.
    """
    library: Any = dask.array
    arrays = []
    for blocks, layout in _runs(spec, chunks, runs, options):
        dtype, sizes = dtype_of(layout.header), [rows or np.nan for rows in layout.rows]
        pairs = zip(blocks, sizes, strict=True)
        arrays.append(library.concatenate([library.from_delayed(b, (n,), dtype) for b, n in pairs]))
    if runs is None:
        return arrays[0]
    return arrays if None in layout.rows else library.stack(arrays)


def _table(rows: NDArray[Any], first: int | None, run: int | None) -> Any:
    table = to_pandas(rows)
    table.index += first or 0
    if run is not None:
        table.insert(0, "run", run)
    return table


def dataframe(
    spec: SpecLike | None = None,
    /,
    *,
    chunks: float | str = "auto",
    runs: float | None = None,
    **options: Unpack[TraceKeywords],
) -> Any:
    """The same as a Dask dataframe, with the columns of `to_pandas`.

    Slots and bins of slots are indexed by their number, and other rows within each partition.
    """
    import dask.dataframe

    library: Any = dask.dataframe
    tables = []
    for number, (blocks, layout) in enumerate(_runs(spec, chunks, runs, options)):
        run, firsts = (
            None if runs is None else number,
            np.cumsum([0, *(n or 0 for n in layout.rows)]),
        )
        pairs = zip(blocks, firsts.tolist(), strict=False)
        tables += [_delayed(_table, pure=True)(block, first, run) for block, first in pairs]
    is_indexed = runs is None and None not in layout.rows
    divisions = [*firsts[:-1].tolist(), int(firsts[-1]) - 1] if is_indexed else None
    meta = _table(np.empty(0, dtype_of(layout.header)), 0, run)
    return library.from_delayed(tables, meta=meta, divisions=divisions)

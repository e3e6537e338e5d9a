"""Traces as lazy Dask collections. Each part is made by the engine, on the worker that needs it.

>>> counts = selfsim.dask.array("onoff", length=1e10, bin=1000, chunks=1e6)
>>> counts.max().compute()
"""

import threading
from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import getitem
from typing import Any, Unpack

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray
from selfsim import _questions as questions
from selfsim._arrays import RUNS, dtype_of, runs_after
from selfsim._client import Local
from selfsim._errors import InvalidArgument
from selfsim._keywords import TraceKeywords
from selfsim._messages import SpecLike, message_class, to_dict
from selfsim._results import Parts, to_pandas
from selfsim._units import is_time, whole_number

__all__ = ["array", "dataframe"]

Graph = dict[Any, Any]
_THREAD = threading.local()
# Where the stages of a pass end, as shares of the parts. The first is short, so that generating
# soon begins. With more than four, Dask would keep the parts' tasks on the worker of the pass.
_STAGE_ENDS = (0.1, 0.3, 0.6, 1.0)


def _engine() -> Local:
    """Each of Dask's threads works on one core, so that Dask alone decides what runs at once."""
    if not hasattr(_THREAD, "engine"):
        _THREAD.engine = Local(threads=1)
    engine: Local = _THREAD.engine
    return engine


def _parsed(request: bytes) -> Any:
    return message_class("GenerateRequest").FromString(request)


def _encoded(part: dict[str, Any]) -> bytes:
    return bytes(questions.trace(part, {}).SerializeToString())


def _layout(request: bytes, part_length: Any) -> Parts:
    trace = to_dict(_parsed(request))
    return _engine().partition(trace, part_length=part_length, checkpoints=False)


def _with_checkpoints(parts: Sequence[bytes], earlier: Sequence[bytes]) -> list[bytes]:
    """The parts with their checkpoints, which a pass from the last of the `earlier` ones finds."""
    found = [earlier[-1]]
    for request in map(_parsed, parts):
        request.checkpoint = _parsed(found[-1]).checkpoint
        found.append(_encoded(_engine().partition(to_dict(request), parts=1)[0]))
    return found[1:]


def _generate(request: bytes) -> NDArray[Any]:
    return _engine().generate(to_dict(_parsed(request)))


def _joined_to(held: NDArray[Any], runs: NDArray[Any]) -> NDArray[Any]:
    return runs_after(held, runs["level"], runs["duration"])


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
    header = _layout(request, 2**62).header
    slots = header["bin"] or header["bin_ns"] / 1e9 / header["slot_seconds"]
    return min(max(round(count * slots), 1), 2**62)


def _pass(name: str, request: bytes, parts: list[bytes]) -> tuple[Graph, list[Any]]:
    """The tasks that find the parts' checkpoints, and for each part how to get its request."""
    graph: Graph = {}
    requests: list[Any] = []
    earlier: Any = [request]
    for first, end in pairwise(sorted({0, *(round(end * len(parts)) for end in _STAGE_ENDS)})):
        stage = (f"pass-{name}", first)
        graph[stage], earlier = (_with_checkpoints, parts[first:end], earlier), stage
        requests += [(getitem, stage, place) for place in range(end - first)]
    return graph, requests


def _blocks(request: bytes, part_length: Any) -> tuple[str, Graph, Parts]:
    """The name of the tasks that give each part's array, their graph, and the parts' layout."""
    layout, name = _layout(request, part_length), f"selfsim-{tokenize(request, part_length)}"
    parts = [_encoded(part) for part in layout]
    graph, requests = _pass(name, request, parts) if layout.header["has_state"] else ({}, parts)
    for place, part in enumerate(requests):
        block: Any = (_generate, part)
        if dtype_of(layout.header) == RUNS:
            # A run that crosses a border goes whole to the block in which it ends.
            made, joined, held = (f"{step}-{name}" for step in ("made", "joined", "held"))
            graph[made, place] = block
            whole = (joined if place else made, place)
            if place:
                graph[whole] = (_joined_to, (held, place - 1), (made, place))
            graph[held, place] = (_last, whole)
            block = whole if place == len(layout) - 1 else (_all_but_last, whole)
        graph[name, place] = block
    return name, graph, layout


def _runs(
    spec: SpecLike | None, chunks: Any, runs: Any, options: Mapping[str, Any]
) -> list[tuple[str, Graph, Parts]]:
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
    for name, graph, layout in _runs(spec, chunks, runs, options):
        sizes = tuple(rows or np.nan for rows in layout.rows)
        arrays.append(library.Array(graph, name, (sizes,), dtype_of(layout.header)))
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
    keys: list[Any] = []
    graph: Graph = {}
    for number, (name, blocks, layout) in enumerate(_runs(spec, chunks, runs, options)):
        run = None if runs is None else number
        firsts = np.cumsum([0, *(rows or 0 for rows in layout.rows)])
        graph |= blocks
        for place, first in enumerate(firsts[:-1].tolist()):
            keys.append((f"table-{run}-{name}", place))
            graph[keys[-1]] = (_table, (name, place), first, run)
    is_indexed = runs is None and None not in layout.rows
    borders = [*firsts[:-1].tolist(), int(firsts[-1]) - 1]
    divisions = tuple(borders if is_indexed else [None] * (len(keys) + 1))
    meta = _table(np.empty(0, dtype_of(layout.header)), 0, run)
    return library.from_graph(graph, meta, divisions, keys, "selfsim")

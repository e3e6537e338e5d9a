"""A trace's columns as the arrays that users get."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from selfsim._calls import Chunk
from selfsim._errors import SelfsimError

RUNS = np.dtype([("level", "<u8"), ("duration", "<u8")])


def dtype_of(header: dict[str, Any]) -> np.dtype[Any]:
    if header["view"] == "packets":
        # A server of version 0.1 does not name the columns.
        return np.dtype([(name, "<u8") for name in header["columns"] or ("time_ns", "bytes")])
    if header["view"] == "runs":
        return RUNS
    return np.dtype(float if header["view"] == "samples" else "<u8")


def rows_in(header: dict[str, Any], slots: int) -> int | None:
    """The rows that so many slots give, if that is known before they are made."""
    is_known = header["bin"] and not dtype_of(header).names
    return -(-slots // int(header["bin"])) if is_known else None


def chunk_of(message: Any) -> Chunk:
    kind = message.WhichOneof("data")
    if kind == "raw_samples":
        return Chunk(message.start, message.length, [np.frombuffer(message.raw_samples, "<f8")])
    if kind == "raw_counts":
        columns = [message.raw_counts]
    elif kind in ("raw_runs", "raw_packets", "raw_arrivals"):
        columns = [column for _, column in getattr(message, kind).ListFields()]
    else:
        raise SelfsimError(f"the chunk at slot {message.start} holds {kind}")
    arrays = [np.frombuffer(column.data, f"<u{column.width}") for column in columns]
    return Chunk(message.start, message.length, arrays)


def rows_of(columns: list[NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Several columns as records. A single one stays as it is, however narrow."""
    if not dtype.names:
        return columns[0]
    return np.stack(columns, axis=1, dtype="<u8").view(dtype).reshape(-1)


def join_runs(runs: NDArray[Any]) -> NDArray[Any]:
    """The same runs with equal neighbours joined."""
    repeats = np.flatnonzero(runs["level"][1:] == runs["level"][:-1]) + 1
    if not len(repeats):
        return runs
    firsts = np.delete(np.arange(len(runs)), repeats)
    joined: NDArray[Any] = runs[firsts]
    joined["duration"] = np.add.reduceat(runs["duration"], firsts)
    return joined


def runs_after(held: NDArray[Any], levels: NDArray[Any], durations: NDArray[Any]) -> NDArray[Any]:
    """The run that is `held`, if any, and then these, with equal neighbours joined."""
    runs = np.empty(len(held) + len(levels), RUNS)
    runs[: len(held)] = held
    runs["level"][len(held) :], runs["duration"][len(held) :] = levels, durations
    if (levels[1:] == levels[:-1]).any():
        return join_runs(runs)
    if len(held) and runs["level"][0] == runs["level"][1]:
        runs["duration"][1] += runs["duration"][0]
        return runs[1:]
    return runs


def gather(chunks: Iterable[NDArray[Any]], dtype: np.dtype[Any], rows: int | None) -> NDArray[Any]:
    """One array of the chunks. If their number of `rows` is known, none of them is kept."""
    if rows is None:
        return np.concatenate([np.empty(0, dtype), *chunks], dtype=dtype)
    whole, filled = np.empty(rows, dtype), 0
    for chunk in chunks:
        if filled + len(chunk) <= rows:
            whole[filled : filled + len(chunk)] = chunk
        filled += len(chunk)
    if filled != rows:
        raise SelfsimError(f"got {filled} values, where the header promised {rows}")
    return whole

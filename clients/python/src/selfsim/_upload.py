"""Arrays as the messages of an upload."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from selfsim._errors import InvalidArgument
from selfsim._units import is_time, whole_number

_UPLOAD_VALUES = 1 << 16
_MOST_BINS = 1 << 28


def series(values: object, name: str = "values", kind: str = "<f8") -> NDArray[Any]:
    """`values` as one column of numbers."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise InvalidArgument(f"{name}: some are masked, but a series can have no gaps")
    if isinstance(values, np.ndarray) and values.dtype.names:
        raise InvalidArgument(f'{name}: they must be numbers, one for each slot; use view="counts"')
    try:
        array = np.asarray(values).astype(kind, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InvalidArgument(
            f"{name}: they must be numbers, one for each slot ({error})"
        ) from None
    if array.ndim != 1:
        raise InvalidArgument(f"{name}: got the shape {array.shape}, but they must be 1-D")
    return array


def _times(times: object) -> NDArray[Any]:
    """Whole nanoseconds, or numpy's dates and durations, counted from the first."""
    array = np.asarray(times)
    if array.dtype.kind in "mM":
        if np.isnat(array).any():
            raise InvalidArgument("times_ns: some are NaT, but every value needs a time")
        array = array.astype(f"{array.dtype.kind}8[ns]").astype("<i8")
    elif array.dtype.kind == "f" and np.isfinite(array).all() and (array == np.rint(array)).all():
        array = array.astype("<i8")
    if array.dtype.kind not in "iu":
        raise InvalidArgument("times_ns: they must be whole nanoseconds, or datetime64")
    array = series(array, "times_ns", "<i8")
    return array - array.min() if len(array) else array


def columns_of(source: object, options: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """The columns of a series, of records of arrivals, or of sizes whose times are in `options`."""
    given = {name: options.pop(name, None) for name in ("times_ns", "output_sizes")}
    if isinstance(source, np.ndarray) and "time_ns" in (names := source.dtype.names or ()):
        given["times_ns"] = source["time_ns"]
        if "output_size" in names:
            given["output_sizes"] = source["output_size"]
        if "input_size" in names:
            options.setdefault("unit", "other")
        sizes = [name for name in ("bytes", "input_size") if name in names]
        if not sizes:
            raise InvalidArgument(
                f"values: got the fields {', '.join(names)}, but records must have bytes or "
                "input_size; or give one column, with times_ns="
            )
        source = source[sizes[0]]
    columns = {"values": series(source)}
    if given["times_ns"] is not None:
        columns["times_ns"] = _times(given["times_ns"])
    if given["output_sizes"] is not None:
        columns["output_sizes"] = series(given["output_sizes"], "output_sizes")
    for name, column in columns.items():
        if len(column) != len(columns["values"]):
            raise InvalidArgument(
                f"{name}: got {len(column)}, but there must be one for each value"
            )
    return columns


def binned(columns: dict[str, NDArray[Any]], width: object) -> NDArray[Any]:
    """The sums of sizes over bins of time from the first, as the command makes them from a file."""
    if not is_time(width):
        allowed = "a time such as '10ms' when the values have times"
        raise InvalidArgument(f"bin: got {width!r}, but it must be {allowed}")
    width_ns, times = whole_number("bin_ns", str(width), 63), columns["times_ns"]
    if not width_ns or (bins := int(times.max(initial=0)) // width_ns) > _MOST_BINS:
        raise InvalidArgument(f"bin: got {width!r}, but it must make at most {_MOST_BINS} bins")
    # The last bin is not complete, and would look like a dip.
    return np.bincount(times // width_ns, columns["values"])[:bins]


def upload(request: Any, columns: Mapping[str, NDArray[Any]]) -> Iterator[bytes]:
    """The request, and then messages that hold only the columns."""
    yield request.SerializeToString()
    for start in range(0, len(columns.get("values", ())), _UPLOAD_VALUES):
        parts = []
        for name, column in columns.items():
            part = column[start : start + _UPLOAD_VALUES]
            if name == "times_ns":
                parts.append(type(request)(times_ns=part.tolist()).SerializeToString())
                continue
            # Packed doubles are the array's own bytes, after a tag and a three-byte length.
            tag, size = request.DESCRIPTOR.fields_by_name[name].number << 3 | 2, part.nbytes
            parts += [
                bytes([tag, size & 127 | 128, size >> 7 & 127 | 128, size >> 14]),
                part.tobytes(),
            ]
        yield b"".join(parts)

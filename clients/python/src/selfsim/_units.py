"""Whole numbers as spec files hold them: `1e9`, `2^20`, `155.52Mbps`, `10ms`, `500kB`."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

_TIMES = {"ns": 1, "us": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9}
_TIMES |= {"m": _TIMES["min"], "h": 3600 * 10**9, "d": 86_400 * 10**9}
_RATES = {
    prefix + unit: 1000**power
    for power, prefix in enumerate(["", "k", "m", "g", "t"])
    for unit in ["", "bps", "bit/s", "b/s", "bit"]
}
_SIZES = {"": 1, "b": 1, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_SIZES |= {f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)}
_TEXT = re.compile(r"(\d+\.?\d*(?:e[+-]?\d\d?)?)(?:\^(\d\d?))?\s*(\D*)")


def _parse(text: str, units: dict[str, int]) -> Fraction | None:
    found = _TEXT.fullmatch(text.strip().lower().replace("_", ""))
    # A capital B means bytes, which would be wrong by a factor of 8.
    if not found or found[3] not in units or text.strip().endswith(("Bps", "B/s")):
        return None
    return Fraction(found[1]) ** int(found[2] or 1) * units[found[3]]


def is_time(value: object) -> bool:
    """Whether it is a time with a unit, which a field takes under its name without the `_ns`."""
    if isinstance(value, str) and re.fullmatch(r"[\d.]+\s*M", value.strip()):
        number = value.strip().removesuffix("M").strip()
        raise ValueError(f"it could be millions or minutes; write {number}e6 or {number}min")
    return isinstance(value, str) and _parse(value, _TIMES) is not None


def size(value: str | float) -> float | Fraction:
    """A size, perhaps in bytes with a unit. A small `b` after a prefix means bits."""
    if not isinstance(value, str):
        return value
    number = None if re.search("[KMG]i?b$", value.strip()) else _parse(value, _SIZES)
    if number is None:
        raise ValueError("it must be a number, or bytes with a unit such as '500kB'")
    return number


def whole_number(name: str, value: str | float | Fraction, bits: int) -> int:
    """The value of the field `name`. Rates and times may have a unit."""
    units, example = {"": 1}, "1000 or 1e3"
    if name.endswith("rate"):
        units, example = _RATES, "1e9 or '1Gbps'"
    elif name.endswith("_ns"):
        units, example = units | _TIMES, "1e7 or '10ms'"
    number = _parse(value, units) if isinstance(value, str) else value
    if number is None or not 0 <= number < 2**bits or number != int(number):
        raise ValueError(f"it must be a whole number from 0 to 2^{bits} - 1, such as {example}")
    return int(number)


def _buffer(buffer: Any) -> tuple[str, Any]:
    """The field for a buffer, and its value there."""
    if not isinstance(buffer, str) or not re.search(r"\d\s*[a-df-zA-DF-Zµ]", buffer):
        return "buffers", buffer
    if packets := re.fullmatch(r"(.*\d)\s*(packets|pkts|p)", buffer.strip()):
        return "buffer_packets", packets[1]
    is_timed = _parse(buffer, _TIMES) is not None and not buffer.strip().endswith(("m", "M"))
    return "buffer_ns" if is_timed else "buffer_bytes", buffer


def _buffers(buffers: Any) -> list[tuple[str, Any]]:
    listed = re.split("[,;]", buffers) if isinstance(buffers, str) else buffers
    if listed is None:
        return []
    return [_buffer(buffer) for buffer in (listed if hasattr(listed, "__iter__") else [listed])]


def queue_fields(options: dict[str, Any]) -> dict[str, Any]:
    """A queue's options, with a service and buffers that have units under the fields for those."""
    fields = dict(options)
    if isinstance(service := fields.get("service"), str) and re.search(
        r"\d\s*[a-df-zA-DF-Z]", service
    ):
        fields["service_rate"] = fields.pop("service")
    for field, value in _buffers(fields.pop("buffers", None)):
        fields[field] = [*fields.get(field, ()), value]
    return fields


def buffer_order(options: Mapping[str, Any]) -> list[int]:
    """For each buffer in a result, where it stands among the finite `buffers` that were given."""
    kinds = ("buffers", "buffer_bytes", "buffer_ns", "buffer_packets")
    given = _buffers(options.get("buffers"))
    ranks = [kinds.index(field) for field, value in given if "inf" not in str(value).lower()]
    return sorted(range(len(ranks)), key=ranks.__getitem__)

"""Whole numbers as spec files hold them: `1e9`, `2^20`, `155.52Mbps`, `10ms`."""

import re
from fractions import Fraction

_TIMES = {"ns": 1, "us": 10**3, "µs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9}
_TIMES |= {"m": _TIMES["min"], "h": 3600 * 10**9, "d": 86_400 * 10**9}
_RATES = {
    prefix + unit: 1000**power
    for power, prefix in enumerate(["", "k", "m", "g", "t"])
    for unit in ["", "bps", "bit/s", "b/s", "bit"]
}
_TEXT = re.compile(r"(\d+\.?\d*(?:e[+-]?\d\d?)?)(?:\^(\d\d?))?\s*(\D*)")


def _parse(text: str, units: dict[str, int]) -> Fraction | None:
    found = _TEXT.fullmatch(text.strip().lower().replace("_", ""))
    # A capital B means bytes, which would be wrong by a factor of 8.
    if not found or found[3] not in units or text.strip().endswith(("Bps", "B/s")):
        return None
    return Fraction(found[1]) ** int(found[2] or 1) * units[found[3]]


def whole_number(name: str, value: str | float, bits: int) -> int:
    """The value of the field `name`. Rates and times may have a unit."""
    units, example = {"": 1}, "1000 or 1e3"
    if name == "rate":
        units, example = _RATES, "1e9 or '1Gbps'"
    elif name.endswith("_ns"):
        units, example = units | _TIMES, "1e7 or '10ms'"
    elif name == "bin":
        example = "1000; a time is bin_ns"
    number = _parse(value, units) if isinstance(value, str) else value
    if number is None or not 0 <= number < 2**bits or number != int(number):
        raise ValueError(f"it must be a whole number from 0 to 2^{bits} - 1, such as {example}")
    return int(number)

"""The names that have been released stay. `tests/frozen/python.txt` is only ever added to."""

import importlib
import inspect
import typing

import pytest
from conftest import ROOT

LINES = (ROOT / "tests/frozen/python.txt").read_text().splitlines()
ENTRIES = [line.split() for line in LINES if not line.startswith("#")]


def find(path):
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def parameters(function):
    """Those that have a place, in order, and then those that are given only by name."""
    placed, named = [], []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            (keywords,) = typing.get_args(parameter.annotation)
            named += [f"{keyword}=" for keyword in keywords.__annotations__]
        elif parameter.kind is parameter.KEYWORD_ONLY:
            named.append(f"{name}=")
        elif name != "self":
            placed.append(name if parameter.default is parameter.empty else f"{name}?")
    return placed, named


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry[0])
def test_a_released_name_keeps_its_parameters_or_its_bases(entry):
    found, rest = find(entry[0]), entry[1:]
    if isinstance(found, type) and issubclass(found, Exception):
        assert set(rest) <= {base.__name__ for base in found.__mro__}
    elif rest:
        placed, named = parameters(found)
        released = [name for name in rest if not name.endswith("=")]
        assert placed[: len(released)] == released
        assert all(name.endswith("?") for name in placed[len(released) :])
        assert set(rest) - set(released) <= set(named)

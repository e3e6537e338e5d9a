"""Calls to the engine, which does the work in this process."""

import json
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from selfsim._calls import Call, Chunk, Responses
from selfsim._errors import EngineMissing, InvalidArgument, from_status
from selfsim._messages import message_class

_COLUMNS = {"values": "<f8", "times_ns": "<u8", "output_sizes": "<f8"}
_HOW_TO_INSTALL = (
    "From a checkout of selfsim, run `pip install ./clients/python ./clients/python-engine`, "
    "or install its selfsim-engine wheel"
)


@cache
def _native() -> Any:
    try:
        from selfsim_engine import _native as native
    except ImportError as error:
        raise EngineMissing(
            f"this needs selfsim's engine ({error}). {_HOW_TO_INSTALL}. "
            "Without it, selfsim.Client(address) works with a server."
        ) from None
    try:
        ours = metadata.version("selfsim")
    except metadata.PackageNotFoundError:
        return native
    if ours != native.VERSION:
        raise EngineMissing(
            f"selfsim is {ours} and its engine {native.VERSION}. {_HOW_TO_INSTALL}."
        )
    return native


def _flags(options: Mapping[str, Any]) -> list[str]:
    """Keywords as the command's flags. A list repeats its flag."""
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is not None and item is not False:
                flags.append(flag if item is True else f"{flag}={item}")
    return flags


class Engine:
    patience = 0.0

    def __init__(self, threads: int | None) -> None:
        if threads is not None and not (isinstance(threads, int) and 1 <= threads <= 1024):
            raise InvalidArgument(f"threads: got {threads!r}, but it must be from 1 to 1024")
        self._threads, self._engine = threads, None

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self._threads,)

    def _outputs(self, begin: Callable[[Any], Any]) -> Responses:
        native = _native()
        self._engine = self._engine or native.Engine(self._threads)
        try:
            with closing(begin(self._engine)) as outputs:
                yield from outputs
        except native.EngineError as error:
            raise from_status(*error.args) from None

    def call(self, call: Call) -> Responses:
        parse = message_class(f"{call.rpc}Response").FromString
        request, given = call.request.SerializeToString(), call.columns
        columns = [
            np.require(given[name], requirements=("C", "A")).view(kind) if name in given else None
            for name, kind in _COLUMNS.items()
        ]
        with closing(
            self._outputs(lambda engine: engine.call(call.rpc, request, *columns))
        ) as outputs:
            for output in outputs:
                if isinstance(output, bytes):
                    yield parse(output)
                else:
                    start, length, arrays = output
                    yield Chunk(start, length, [np.asarray(array) for array in arrays])

    call_once = call

    def runs(self, request: Any, runs: int) -> Responses:
        """The first run's header, and then groups of runs: each one's rows, and the columns."""
        encoded = request.SerializeToString()
        with closing(self._outputs(lambda engine: engine.runs(encoded, runs))) as outputs:
            yield message_class("Header").FromString(next(outputs))
            for rows, arrays in outputs:
                yield rows, [np.asarray(array) for array in arrays]

    def read(
        self, call: Call, path: str | os.PathLike[str], options: Mapping[str, Any]
    ) -> tuple[Call, dict[str, Any]]:
        """The call with a file's values, and how the file was read."""
        encoded, flags = call.request.SerializeToString(), _flags(options)
        try:
            request, told, arrays = self._outputs(
                lambda engine: engine.read(call.rpc, encoded, path, flags)
            )
        except InvalidArgument as error:
            advice = " (flags are keywords here: --time-unit ms is time_unit='ms')"
            raise InvalidArgument(f"{error}{advice if '--' in str(error) else ''}") from None
        reading = json.loads(told)
        for warning in reading["warnings"]:
            logging.getLogger("selfsim").warning("%s: %s", os.fspath(path), warning)
        known = call.request.DESCRIPTOR.fields_by_name
        columns = dict(zip(_COLUMNS, map(np.asarray, arrays), strict=True))
        columns = {
            name: column for name, column in columns.items() if name in known and len(column)
        }
        return Call(call.method, type(call.request).FromString(request), columns), reading

    def report(self, name: str, result: bytes, request: bytes, source: str, told: str) -> str:
        (page,) = self._outputs(lambda engine: engine.report(name, result, request, source, told))
        return str(page.decode())


SHARED = Engine(None)

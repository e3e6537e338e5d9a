"""Results, and their forms for pandas and for notebooks."""

import html
import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from selfsim._engine import SHARED
from selfsim._errors import EngineMissing, InvalidArgument
from selfsim._messages import to_dict
from selfsim._trace import Trace

if TYPE_CHECKING:
    from pandas import DataFrame

_WITH_REPORTS = ("AnalyzeResponse", "FitResponse", "QueueResult", "OverflowResult")


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values, under their paths. Lists are left out."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value


class Result(dict[str, Any]):
    """A dictionary with the field names of its proto message. A notebook shows it as a report."""

    _source: tuple[str, bytes, bytes, str, str] = ("", b"", b"", "", "")

    @classmethod
    def of(cls, message: Any, request: Any, source: str, told: Mapping[str, Any]) -> Self:
        result = cls(to_dict(message))
        encoded = message.SerializeToString(), request.SerializeToString()
        result._source = message.DESCRIPTOR.name, *encoded, source, json.dumps(told)
        return result

    def with_input(self, reading: dict[str, Any]) -> Self:
        self["input"] = reading
        return self

    def _rows(self) -> list[Mapping[str, Any]]:
        match self._source[0]:
            case "AnalyzeResponse":
                found = {"consensus": self.get("consensus"), **self.get("hurst", {})}
                return [{"estimator": name, **value} for name, value in found.items() if value]
            case "QueueResult" if self["buffers"]:
                return list(self["buffers"])
            case _:
                return [self]

    def to_pandas(self, table: str | None = None) -> "DataFrame":
        """A row for each estimator of H or each finite buffer, or else one row of every figure.

        `table` names another list of the result, such as "autocorrelation" or "infinite.tail".
        """
        import pandas as pd

        rows: Any = self if table else self._rows()
        for name in table.split(".") if table else ():
            rows = rows.get(name) if isinstance(rows, Mapping) else None
        if not isinstance(rows, list):
            raise InvalidArgument(f"table: got {table!r}, but it must be the path of a list")
        return pd.DataFrame(
            [dict(_flat(r)) if isinstance(r, Mapping) else {table: r} for r in rows]
        )

    def report(self) -> str:
        """The HTML page that the command's `--report` writes. It needs the engine."""
        return SHARED.report(*self._source)

    def _repr_html_(self) -> str:
        try:
            if self._source[0] in _WITH_REPORTS:
                # A frame keeps the page's styles apart from the notebook's.
                style, page = "width: 100%; height: 50em; border: 0", html.escape(self.report())
                return f'<iframe sandbox style="{style}" srcdoc="{page}"></iframe>'
        except EngineMissing:
            pass
        cells = [*_flat(self), *(("warning", text) for text in self.get("warnings", ()))]
        rows = (f"<tr><th>{html.escape(k)}<td>{html.escape(str(v))}" for k, v in cells)
        return f"<table>{''.join(rows)}</table>"


class Parts(list[dict[str, Any]]):
    """The parts of a window, in order. Each can be given to `generate` or `stream`, anywhere."""

    header: dict[str, Any]
    """The header of the whole window."""
    rows: list[int | None]
    """The number of rows in each part, where that is known before it is made."""


def to_pandas(source: Result | Trace | NDArray[Any] | list[NDArray[Any]]) -> "DataFrame":
    """A result or a trace as a table. The arrays of several runs get a column `run`, from 0."""
    import pandas as pd

    if isinstance(source, Result):
        return source.to_pandas()
    if isinstance(source, Trace):
        source = source.array()
    if isinstance(source, list) or source.ndim == 2:
        table = to_pandas(np.concatenate(source))
        table.insert(0, "run", np.repeat(np.arange(len(source)), [len(run) for run in source]))
        return table
    if source.dtype.names:
        return pd.DataFrame(source)
    return pd.DataFrame({"value" if source.dtype.kind == "f" else "count": source}, copy=False)

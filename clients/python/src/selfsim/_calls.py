"""What a server and the engine have in common: calls go in, and responses come out."""

from collections.abc import Generator, Mapping
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
Responses = Generator[Any, None, None]


class Call(NamedTuple):
    """A request for `Service/Method`, and the columns that are uploaded after it."""

    method: str
    request: Any
    columns: Columns = {}

    @property
    def rpc(self) -> str:
        return self.method.rpartition("/")[2]


class Chunk(NamedTuple):
    """A chunk of a trace. The engine gives these in place of messages, which would be copies."""

    start: int
    length: int
    columns: list[NDArray[Any]]


class Backend(Protocol):
    @property
    def patience(self) -> float: ...

    def call_once(self, call: Call) -> Responses: ...

    def call(self, call: Call) -> Responses:
        """As `call_once`, but it is tried again until the first response has come."""

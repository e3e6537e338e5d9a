"""Self-similar network traffic as numpy arrays, made in this process or by a selfsim server.

>>> import selfsim
>>> samples = selfsim.generate("fgn", hurst=0.8, seed=1, length=1_000_000)
>>> same = selfsim.Client("127.0.0.1:50051").generate("fgn", hurst=0.8, seed=1, length=1_000_000)

`selfsim.aio` has a client for asyncio, and `selfsim.dask` has lazy collections.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from selfsim._client import Client, Local
from selfsim._errors import (
    EngineMissing,
    InvalidArgument,
    LimitExceeded,
    SelfsimError,
    TruncatedStream,
    Unauthenticated,
    Unavailable,
)
from selfsim._messages import SpecLike
from selfsim._results import Parts, Result, to_pandas
from selfsim._trace import Trace

if TYPE_CHECKING:
    from selfsim import aio as aio
    from selfsim import dask as dask

_LOCAL = Local()
analyze = _LOCAL.analyze
describe = _LOCAL.describe
fit = _LOCAL.fit
generate = _LOCAL.generate
models = _LOCAL.models
overflow = _LOCAL.overflow
partition = _LOCAL.partition
queue = _LOCAL.queue
stream = _LOCAL.stream

__all__ = [
    "Client",
    "EngineMissing",
    "InvalidArgument",
    "LimitExceeded",
    "Local",
    "Parts",
    "Result",
    "SelfsimError",
    "SpecLike",
    "Trace",
    "TruncatedStream",
    "Unauthenticated",
    "Unavailable",
    "analyze",
    "describe",
    "fit",
    "generate",
    "models",
    "overflow",
    "partition",
    "queue",
    "stream",
    "to_pandas",
]


def __getattr__(name: str) -> ModuleType:
    """Imports the modules that not everyone needs when they are first used."""
    if name in ("aio", "dask"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Self-similar network traffic from a selfsim server, as numpy arrays.

>>> import selfsim
>>> client = selfsim.Client("127.0.0.1:50051")
>>> samples = client.generate("fgn", hurst=0.8, seed=1, length=1_000_000)
"""

from selfsim._client import Client
from selfsim._errors import (
    InvalidArgument,
    LimitExceeded,
    SelfsimError,
    TruncatedStream,
    Unauthenticated,
    Unavailable,
)
from selfsim._messages import SpecLike
from selfsim._trace import Trace

__all__ = [
    "Client",
    "InvalidArgument",
    "LimitExceeded",
    "SelfsimError",
    "SpecLike",
    "Trace",
    "TruncatedStream",
    "Unauthenticated",
    "Unavailable",
]

"""The package's exceptions."""


class SelfsimError(Exception):
    """The base of every error that this package raises."""


class InvalidArgument(SelfsimError, ValueError):
    """The request is wrong. The message names the field, the value and the range."""


class Unauthenticated(SelfsimError):
    """The server refused the token, or wanted one."""


class LimitExceeded(SelfsimError):
    """The request is past one of the server's limits, which the message names."""


class Unavailable(SelfsimError, ConnectionError):
    """The server cannot be reached."""


class TruncatedStream(Unavailable):
    """A trace broke off before its end and could not be resumed."""


class EngineMissing(SelfsimError, ImportError):
    """The call needs the engine, which is not installed. The message says how to get it."""


_KINDS: dict[str, type[SelfsimError]] = {
    "INVALID_ARGUMENT": InvalidArgument,
    "UNAUTHENTICATED": Unauthenticated,
    "RESOURCE_EXHAUSTED": LimitExceeded,
    "UNAVAILABLE": Unavailable,
    # A port that speaks only TLS answers plain text with this.
    "FAILED_PRECONDITION": Unavailable,
    # A proxy that loses its server resets the stream, which shows as one of these.
    "CANCELLED": Unavailable,
    "UNKNOWN": Unavailable,
}


def from_status(code: str, details: str | None) -> SelfsimError:
    """The exception for a gRPC status, given by its name."""
    if code == "UNIMPLEMENTED":
        details = "the server does not have this call; upgrade it, or check its address"
    if code == "INTERNAL" and "RST_STREAM" in (details or ""):
        return Unavailable(details)
    return _KINDS.get(code, SelfsimError)(details or code)

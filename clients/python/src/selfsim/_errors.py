"""The package's exceptions."""

import grpc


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


def from_rpc(error: grpc.RpcError) -> SelfsimError:
    kinds: dict[grpc.StatusCode, type[SelfsimError]] = {
        grpc.StatusCode.INVALID_ARGUMENT: InvalidArgument,
        grpc.StatusCode.UNAUTHENTICATED: Unauthenticated,
        grpc.StatusCode.RESOURCE_EXHAUSTED: LimitExceeded,
        grpc.StatusCode.UNAVAILABLE: Unavailable,
        # A port that speaks only TLS answers plain text with this.
        grpc.StatusCode.FAILED_PRECONDITION: Unavailable,
        # A proxy that loses its server resets the stream, which shows as one of these.
        grpc.StatusCode.CANCELLED: Unavailable,
        grpc.StatusCode.UNKNOWN: Unavailable,
    }
    details = error.details() or error.code().name
    if error.code() == grpc.StatusCode.INTERNAL and "RST_STREAM" in details:
        return Unavailable(details)
    return kinds.get(error.code(), SelfsimError)(details)

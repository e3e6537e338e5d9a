"""Calls to a server, each on a connection of its own."""

import ipaddress
import logging
import os
import re
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import grpc
from numpy.typing import NDArray
from selfsim import _version
from selfsim._errors import InvalidArgument, Unavailable, from_rpc
from selfsim._messages import message_class
from selfsim._retry import Retries
from selfsim._upload import upload

Columns = Mapping[str, NDArray[Any]]

_OPTIONS = [
    # A new connection must not inherit an old one's addresses or its back-off.
    ("grpc.use_local_subchannel_pool", 1),
    # Pings find a server that has vanished without closing the connection. Any bytes end the wait
    # for a keepalive, but only the answer ends that for a ping, and it may be behind much data.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 86_400_000),
    ("grpc.http2.max_pings_without_data", 0),
]
# These leave a server unavailable, but waiting will not mend them.
_TLS_FAULT = re.compile("SSL_ERROR_SSL|peer certificate|verification|only TLS", re.IGNORECASE)


def _is_loopback(target: str) -> bool:
    host = re.sub(r":\d+$", "", target).strip("[]").lower()
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"


@dataclass(frozen=True)
class Connection:
    server: str
    token: str | None = field(repr=False)
    ca_cert: bytes | None
    tls_name: str | None
    patience: float

    def _channel(self) -> grpc.Channel:
        scheme, _, target = self.server.rstrip("/").rpartition("://")
        has_tls_settings = bool(self.ca_cert or self.tls_name)
        if scheme not in ("", "http", "https") or (scheme == "http" and has_tls_settings):
            allowed = "host:port or https://host:port" + ("" if has_tls_settings else " or http://")
            raise InvalidArgument(f"server: got {self.server!r}, but it must be {allowed}")
        # A proxy's loopback is not ours.
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not _is_loopback(target)))]
        if scheme != "https" and not has_tls_settings:
            return grpc.insecure_channel(target, options)
        name = [("grpc.ssl_target_name_override", self.tls_name)] if self.tls_name else []
        credentials = grpc.ssl_channel_credentials(self.ca_cert)
        return grpc.secure_channel(target, credentials, [*options, *name])

    def call_once(
        self, method: str, request: Any, columns: Columns | None = None
    ) -> Generator[Any, None, None]:
        """The responses of `Service/Method` to a request and the columns that follow it."""
        parse = message_class(method.rpartition("/")[2] + "Response").FromString
        metadata = (("authorization", f"Bearer {self.token}"),) if self.token else ()
        fields = request.DESCRIPTOR.fields_by_name
        added = [name for name in columns or () if _version.is_added(fields[name])]
        added += _version.added_fields(request)

        def check_version(headers: Any) -> None:
            if added and _version.HEADER not in dict(headers or ()):
                why = "the server is selfsim 0.1, which does not know this field"
                raise InvalidArgument(f"{added[0]}: {why}; upgrade the server") from None

        with self._channel() as channel:
            # On the wire, one message is a stream of one.
            stub: Any = channel.stream_stream(f"/selfsim.v1.{method}", None, parse)
            responses = stub(upload(request, columns or {}), metadata=metadata)
            try:
                for response in responses:
                    check_version(responses.initial_metadata())
                    yield response
            except grpc.RpcError as error:
                if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                    check_version([*responses.initial_metadata(), *responses.trailing_metadata()])
                raise from_rpc(error) from None

    def call(
        self, method: str, request: Any, columns: Columns | None = None
    ) -> Generator[Any, None, None]:
        """As `call_once`, but it is tried again until the first response has come."""
        retries = Retries(self.patience)
        while True:
            with closing(self.call_once(method, request, columns)) as responses:
                try:
                    first = next(responses, None)
                except Unavailable as error:
                    why = f"{self.server}: {error}; trying again"
                    if _TLS_FAULT.search(str(error)) or not retries.pause(why, logging.WARNING):
                        raise
                    continue
                if first is not None:
                    yield first
                    yield from responses
                return


def read_certificate(source: bytes | str | os.PathLike[str] | None) -> bytes | None:
    if source is None or isinstance(source, bytes):
        return source
    with open(source, "rb") as file:
        return file.read()

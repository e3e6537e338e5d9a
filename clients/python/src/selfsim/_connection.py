"""Calls to a server, each on a connection of its own."""

import os
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import Any

import grpc
from selfsim._errors import InvalidArgument, from_rpc
from selfsim._messages import message_class

_OPTIONS = [
    # A new connection must not inherit an old one's addresses or its back-off.
    ("grpc.use_local_subchannel_pool", 1),
    # Pings find a server that has vanished without closing the connection.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
]


@dataclass(frozen=True)
class Connection:
    server: str
    token: str | None = field(repr=False)
    ca_cert: bytes | None
    tls_name: str | None

    def _channel(self) -> grpc.Channel:
        scheme, _, target = self.server.rstrip("/").rpartition("://")
        has_tls_settings = bool(self.ca_cert or self.tls_name)
        if scheme not in ("", "http", "https") or (scheme == "http" and has_tls_settings):
            allowed = "host:port or https://host:port" + ("" if has_tls_settings else " or http://")
            raise InvalidArgument(f"server: got {self.server!r}, but it must be {allowed}")
        if scheme != "https" and not has_tls_settings:
            return grpc.insecure_channel(target, _OPTIONS)
        name = [("grpc.ssl_target_name_override", self.tls_name)] if self.tls_name else []
        credentials = grpc.ssl_channel_credentials(self.ca_cert)
        return grpc.secure_channel(target, credentials, [*_OPTIONS, *name])

    def call(self, method: str, requests: Iterable[bytes]) -> Generator[Any, None, None]:
        """The responses of `Service/Method`. On the wire, one message is a stream of one."""
        parse = message_class(method.rpartition("/")[2] + "Response").FromString
        metadata = (("authorization", f"Bearer {self.token}"),) if self.token else ()
        with self._channel() as channel:
            stub: Any = channel.stream_stream(f"/selfsim.v1.{method}", None, parse)
            try:
                yield from stub(iter(requests), metadata=metadata)
            except grpc.RpcError as error:
                raise from_rpc(error) from None


def read_certificate(source: bytes | str | os.PathLike[str] | None) -> bytes | None:
    if source is None or isinstance(source, bytes):
        return source
    with open(source, "rb") as file:
        return file.read()

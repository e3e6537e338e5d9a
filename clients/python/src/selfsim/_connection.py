"""Calls to a server, each on a connection of its own."""

import ipaddress
import logging
import os
import re
import time
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Self

import grpc
from selfsim import _version
from selfsim._calls import Call, Responses
from selfsim._errors import InvalidArgument, SelfsimError, Unavailable, from_status
from selfsim._messages import message_class
from selfsim._retry import Retries
from selfsim._upload import upload

Certificate = bytes | str | os.PathLike[str]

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

    @classmethod
    def of(
        cls,
        server: str | None,
        token: str | None,
        ca_cert: Certificate | None,
        tls_name: str | None,
        patience: float,
    ) -> Self:
        """From a client's arguments, or else the environment."""
        token = (token or os.environ.get("SELFSIM_TOKEN", "")).strip()
        if not all("!" <= letter <= "~" for letter in token):
            raise InvalidArgument("token: it must be visible ASCII with no spaces")
        server = server or os.environ.get("SELFSIM_SERVER") or "127.0.0.1:50051"
        ca_cert = ca_cert or os.environ.get("SELFSIM_CA_CERT") or None
        if not isinstance(ca_cert, bytes | None):
            with open(ca_cert, "rb") as file:
                ca_cert = file.read()
        return cls(server, token, ca_cert, tls_name, patience)

    def channel(self, api: Any) -> Any:
        """A new channel of `grpc` or of `grpc.aio`."""
        scheme, _, target = self.server.rstrip("/").rpartition("://")
        has_tls_settings = bool(self.ca_cert or self.tls_name)
        if scheme not in ("", "http", "https") or (scheme == "http" and has_tls_settings):
            allowed = "host:port or https://host:port" + ("" if has_tls_settings else " or http://")
            raise InvalidArgument(f"server: got {self.server!r}, but it must be {allowed}")
        # A proxy's loopback is not ours.
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not _is_loopback(target)))]
        if scheme != "https" and not has_tls_settings:
            return api.insecure_channel(target, options)
        name = [("grpc.ssl_target_name_override", self.tls_name)] if self.tls_name else []
        credentials = grpc.ssl_channel_credentials(self.ca_cert)
        return api.secure_channel(target, credentials, [*options, *name])

    def begin(self, channel: Any, call: Call) -> Any:
        """On the wire, one message is a stream of one."""
        parse = message_class(f"{call.rpc}Response").FromString
        metadata = (("authorization", f"Bearer {self.token}"),) if self.token else ()
        path, messages = f"/selfsim.v1.{call.method}", upload(call.request, call.columns)
        if call.columns:
            return channel.stream_stream(path, None, parse)(messages, metadata=metadata)
        (message,) = messages
        return channel.unary_stream(path, None, parse)(message, metadata=metadata)

    def pause_after(self, error: Unavailable, retries: Retries) -> float:
        """The seconds to wait before trying again. It raises the error if that is no use."""
        why = f"{self.server}: {error}; trying again"
        pause = None if _TLS_FAULT.search(str(error)) else retries.pause(why, logging.WARNING)
        if pause is None:
            raise error
        return pause

    def responses(self, channel: Any, call: Call) -> Responses:
        """Makes a call on a blocking channel."""
        responses = self.begin(channel, call)
        try:
            for number, response in enumerate(responses):
                if number == 0:
                    _version.check(call, responses.initial_metadata())
                yield response
        except grpc.RpcError as error:
            raise failure(call, error) from None

    def call_once(self, call: Call) -> Responses:
        with self.channel(grpc) as channel:
            yield from self.responses(channel, call)

    def call(self, call: Call) -> Responses:
        retries = Retries(self.patience)
        while True:
            with closing(self.call_once(call)) as responses:
                try:
                    first = next(responses, None)
                except Unavailable as error:
                    time.sleep(self.pause_after(error, retries))
                    continue
                if first is not None:
                    yield first
                    yield from responses
                return


def failure(call: Call, error: Any) -> SelfsimError:
    """The exception for a call that ended in an error of gRPC's."""
    if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
        _version.check(call, [*(error.initial_metadata() or ()), *error.trailing_metadata()])
    return from_status(error.code().name, error.details())

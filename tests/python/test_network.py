"""grpcio against a server over awkward paths and in awkward ways. Everything is on loopback."""

import concurrent.futures
import contextlib
import queue
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import grpc
import numpy as np
import pytest
import selfsim
from conftest import BINARY, ROOT, cli, reference, run
from google.protobuf import descriptor_pb2
from selfsim import _version
from selfsim._messages import message_class

GENERATE = "/selfsim.v1.TraceService/Generate"


def request(**fields):
    return message_class("GenerateRequest")(**fields).SerializeToString()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def test_an_upload_of_one_value_messages_is_measured_whole(serve):
    server, values = serve(), reference("fgn --length 2e4")

    def messages():
        for place, value in enumerate(values):
            # The server is paused, as a busy one is in effect, so that 10,000 wait for it at once.
            if pause := {1000: signal.SIGSTOP, 11_000: signal.SIGCONT}.get(place):
                server.process.send_signal(pause)
            yield message_class("AnalyzeRequest")(values=[value]).SerializeToString()

    with grpc.insecure_channel(server.address) as channel:
        analyze = channel.stream_unary("/selfsim.v1.AnalysisService/Analyze")
        response = analyze(messages(), timeout=120)
    measured = message_class("AnalyzeResponse").FromString(response)
    assert (measured.count, measured.mean) == (len(values), pytest.approx(values.mean()))


def test_cancelling_many_calls_spares_the_others_on_their_channel(serve):
    with grpc.insecure_channel(serve().address) as channel:
        generate = channel.unary_stream(GENERATE)
        lasting = generate(request(spec={"fgn": {}}, length=10**7))
        next(lasting)
        for _ in range(10):
            for call in [generate(request(spec={"onoff": {}}, forever=True)) for _ in range(100)]:
                call.cancel()
            for _ in range(100):
                generate(request(spec={"onoff": {}}, forever=True)).cancel()
        *_, last = lasting
    assert message_class("GenerateResponse").FromString(last).summary.length == 10**7


@contextlib.contextmanager
def slow_relay(address, bytes_per_second):
    """Takes what the server sends at once and passes it on slowly, for one connection."""
    host, port = address.split(":")
    held, stop = queue.SimpleQueue(), threading.Event()

    def copy(read, write):
        with contextlib.suppress(OSError):
            while not stop.is_set() and (data := read()):
                write(data)

    def relay(listener):
        near, far = listener.accept()[0], socket.create_connection((host, port))
        listener.close()
        for ends in [(lambda: near.recv(8192), far.sendall), (lambda: far.recv(8192), held.put)]:
            threading.Thread(target=copy, args=ends, daemon=True).start()
        with near, far:
            copy(
                held.get,
                lambda data: (near.sendall(data), time.sleep(len(data) / bytes_per_second)),
            )

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        stop.set()


def test_a_slow_path_that_delays_pings_does_not_break_a_stream(serve):
    # The trace is 26 s of data at 2 Mbit/s, which a ping's answer must wait behind.
    with slow_relay(serve().address, 250_000) as address:
        samples = selfsim.Client(address, patience=0).generate("fgn", length=800_000)
    assert np.array_equal(samples, reference("fgn --length 8e5"))


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_is_not_sent_to_a_proxy(serve, monkeypatch, host):
    for name in ("no_proxy", "NO_PROXY", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    for name in ("grpc_proxy", "https_proxy", "http_proxy"):
        monkeypatch.setenv(name, f"http://{free_address()}")
    address = serve().address.replace("127.0.0.1", host)
    assert selfsim.Client(address, patience=0).describe("poisson")["mean"] == 0.8


@pytest.mark.parametrize(
    "ask",
    [
        lambda client: len(client.generate("fgn", length=2048)),
        lambda client: client.analyze(np.sin(np.arange(2048) ** 2))["count"],
    ],
)
def test_a_first_call_waits_for_a_server_that_is_starting(serve, caplog, ask):
    address = free_address()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        answer = pool.submit(ask, selfsim.Client(address))
        while "trying again" not in caplog.text and not answer.done():
            time.sleep(0.02)
        serve(address=address)
        assert answer.result() == 2048


def test_the_manuals_certificate_works_in_both_clients_and_a_wrong_one_fails_at_once(
    serve, tmp_path, caplog
):
    page = (ROOT / "docs/operating.md").read_text()
    recipe = "openssl req" + page.partition("openssl req")[2].partition("```")[0]
    for folder in (tmp_path, tmp_path / "other"):
        folder.mkdir(exist_ok=True)
        run("bash", "-c", recipe, cwd=folder)
    certificate = tmp_path / "cert.pem"
    address = serve("--tls-cert", certificate, "--tls-key", tmp_path / "key.pem").address
    assert selfsim.Client(address, ca_cert=certificate).models()
    assert cli(f"health --server {address} --ca-cert", certificate).stdout == b"SERVING\n"

    with pytest.raises(selfsim.Unavailable, match="only TLS"):
        selfsim.Client(address).models()
    for wrong in [
        {"ca_cert": tmp_path / "other/cert.pem"},
        {"ca_cert": certificate, "tls_name": "x"},
    ]:
        with pytest.raises(selfsim.Unavailable):
            selfsim.Client(address, **wrong).models()
    assert "trying again" not in caplog.text


def test_the_ci_job_example_needs_no_docker():
    env = {"PATH": f"{Path(BINARY).parent}:/usr/bin:/bin", "DOCKER_HOST": "unix:///absent"}
    script = 'selfsim health && echo "$SELFSIM_SERVER"; exit 3'
    command = [ROOT / "deploy/ci-job.sh", "bash", "-c", script]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    health, address = done.stdout.split()
    assert (health, done.returncode) == ("SERVING", 3)
    with pytest.raises(selfsim.Unavailable):
        selfsim.Client(address, patience=0).models()


def test_the_added_fields_are_those_that_the_first_versions_requests_lack():
    frozen = (ROOT / "tests/frozen/descriptors.binpb").read_bytes()
    files = descriptor_pb2.FileDescriptorSet.FromString(frozen).file
    first = {message.name: message for file in files for message in file.message_type}
    services = [s for file in files for s in file.service if s.name != "WorkerService"]
    types = [method.input_type for service in services for method in service.method]
    added = {}
    while types:
        name = types.pop().rpartition(".")[2]
        if name in first and name not in added:
            now = message_class(name).DESCRIPTOR.fields_by_number
            added[name] = tuple(sorted(set(now) - {field.number for field in first[name].field}))
            types += [field.type_name for field in first[name].field]
    assert {name: numbers for name, numbers in added.items() if numbers} == _version.ADDED


def test_a_server_that_names_no_version_is_not_trusted_with_new_fields():
    class Lenient(grpc.GenericRpcHandler):
        def service(self, _):
            return grpc.stream_unary_rpc_method_handler(lambda requests, _: b"".join(requests)[:0])

    server = grpc.server(concurrent.futures.ThreadPoolExecutor(), [Lenient()])
    client = selfsim.Client(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
    server.start()
    try:
        assert client.describe("fgn")["mean"] == 0
        with pytest.raises(selfsim.InvalidArgument, match="spec.unit: the server is selfsim 0.1"):
            client.describe("fgn", unit="bytes")
        with pytest.raises(selfsim.InvalidArgument, match="times_ns: the server is selfsim 0.1"):
            client.fit([1, 2], times_ns=[1, 2])
    finally:
        server.stop(0)

"""The Python package against real servers."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
import selfsim
from conftest import ROOT, cli, reference, run
from selfsim._messages import message_class


@pytest.fixture
def client(serve):
    return selfsim.Client(serve().address)


@pytest.mark.parametrize(
    ("model", "options", "flags"),
    [
        ("onoff", {"mean_burst": 20, "slice": 999}, "--mean-burst 20"),
        ("onoff", {"no_link": True, "utilization": 3}, "--no-link --utilization 3"),
        ("mginf", {"bin": 7, "start": 10**15}, "--bin 7 --start 1e15"),
        ("fgn", {"method": "davies-harte"}, "--method davies-harte"),
        ("farima", {"ar": [0.5, -0.2], "ma": 0.3}, "--ar 0.5,-0.2 --ma 0.3"),
        (
            "fgn",
            {"marginal": {"gamma": {"mean": 5, "std_dev": 2}}},
            "--marginal gamma:mean=5,std-dev=2",
        ),
        ("farima", {"ar": "0.5,-0.2"}, "--ar 0.5,-0.2"),
        ("mginf", {"marginal": "gamma:mean=5,std-dev=2"}, "--marginal gamma:mean=5,std-dev=2"),
        ("fgn", {"marginal": "empirical:values=1,2,5"}, "--marginal empirical:values=1,2,5"),
        ("ethernet", {"rate": 1e9}, "--rate 1Gbps"),
        ("ppbp", {"utilization": 1e-9, "view": "packets"}, "--utilization 1e-9 --view packets"),
    ],
)
def test_arrays_equal_the_command_lines(client, model, options, flags):
    expected = reference(f"{model} --seed 3 --length 3e5 {flags}")
    got = client.generate(model, seed=3, length=3e5, **options)
    assert got.dtype == expected.dtype and np.array_equal(got, expected)


def test_specs_come_from_files_headers_and_checkpoints(client, tmp_path):
    for name in ["spec.toml", "spec.json"]:
        expected = reference(
            f"markov --seed {2**64 - 1} --length 2e4 --bin 10 --save-spec {tmp_path / name}"
        )
        assert np.array_equal(client.generate(tmp_path / name, length=2e4, bin=10), expected)
    first = client.stream(str(tmp_path / "spec.toml"), length=1e4, bin=10)
    assert np.array_equal(first.array(), expected[:1000])
    assert first.summary["cells"] == expected[:1000].sum()
    assert np.array_equal(
        client.generate(checkpoint=first.checkpoint, length=1e4, bin=10), expected[1000:]
    )
    assert np.array_equal(client.generate(first.header["spec"], length=2e4, bin=10), expected)


def test_units_are_read_as_on_the_command_line(client):
    found = client.generate("ethernet", rate="155.52Mbps", length="2^12", bin_ns="1.5ms")
    assert np.array_equal(found, reference("ethernet --rate 155.52Mbps --length 2^12 --bin 1.5ms"))


def test_mistakes_are_named(client):
    for call, words in [
        (lambda: client.generate("fgn", hurst=2, length=1), "fgn.hurst: got 2"),
        (lambda: client.generate("fgn", hurts=0.7, length=1), "did you mean hurst"),
        (lambda: client.generate("fgn", length=1.5), "length: got 1.5"),
        (lambda: client.generate("fgn", length=-1), "length: got -1"),
        (lambda: client.generate("fgn", method="fft", length=1), "davies-harte"),
        (lambda: client.generate("fgn", marginal="gamma:5,2", length=1), "like lognormal:"),
        (lambda: client.generate("fgn", marginal="gama:mean=5", length=1), "did you mean gamma"),
        (lambda: client.generate("fgn", marginal="gamma:std-dev=2, std_dev=3"), "only once"),
        (lambda: client.generate("fng", length=1), "one of onoff"),
        (lambda: client.generate({"fgn": {}, "onoff": {}}, length=1), "only one"),
        (lambda: client.generate("fgn", forever=True), "endless"),
        (lambda: client.analyze(client.generate("onoff", length=999)), "one for each slot"),
        (lambda: client.analyze(np.ma.masked_less(np.arange(200), 5)), "masked"),
        (lambda: client.generate("ethernet", rate="1GB/s", length=1), "1Gbps"),
    ]:
        with pytest.raises(selfsim.InvalidArgument, match=words):
            call()


@pytest.mark.parametrize("model", ["onoff --no-link --utilization 5", "ethernet"])
def test_it_resumes_after_a_restart_and_after_stalling(serve, model):
    server = serve("--stall-timeout", "300ms")
    options = {"no_link": True, "utilization": 5} if "onoff" in model else {}
    trace = selfsim.Client(server.address).stream(model.split()[0], length=2e7, **options)
    chunks = [next(trace)]
    time.sleep(1.5)
    chunks += [next(trace) for _ in range(60)]
    server.close()
    serve(address=server.address)
    assert np.array_equal(np.concatenate([*chunks, *trace]), reference(f"{model} --length 2e7"))
    assert trace.summary["length"] == 2e7


def test_a_server_that_stays_away_truncates_the_stream(serve):
    server = serve()
    trace = selfsim.Client(server.address, patience=0.3).stream("fgn", length=1e10)
    next(trace)
    server.close()
    for _ in range(2):
        with pytest.raises(selfsim.TruncatedStream):
            sum(map(len, trace))
    with pytest.raises(selfsim.Unavailable):
        selfsim.Client(server.address, patience=0.3).models()


@pytest.mark.parametrize("ending", [[], [{"summary": {"length": 10}}]])
def test_a_stream_that_ends_early_with_ok_is_truncated(ending):
    def generate(request, _):
        chunk = [] if request.resume_at else [{"chunk": {"length": 1, "raw_samples": bytes(8)}}]
        for event in [{"header": {"length": 10, "view": 3}}, *chunk, *ending]:
            yield message_class("GenerateResponse")(**event).SerializeToString()

    handler = grpc.unary_stream_rpc_method_handler(
        generate, message_class("GenerateRequest").FromString
    )
    service = grpc.method_handlers_generic_handler("selfsim.v1.TraceService", {"Generate": handler})
    mock = grpc.server(ThreadPoolExecutor(1), [service])
    port = mock.add_insecure_port("127.0.0.1:0")
    mock.start()
    with pytest.raises(selfsim.TruncatedStream, match="slot 1"):
        selfsim.Client(f"127.0.0.1:{port}", patience=0.2).generate("fgn", length=10)
    mock.stop(None)


def test_tokens_and_tls(serve, tmp_path):
    cert, key, tokens = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "tokens"
    names = "-subj /CN=a -addext subjectAltName=DNS:selfsim.test -addext basicConstraints=CA:FALSE"
    run(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        key,
        "-out",
        cert,
        *names.split(),
    )
    tokens.write_text("lab s3cret\n")
    address = serve("--tokens", tokens, "--tls-cert", cert, "--tls-key", key).address
    tls = {"ca_cert": cert, "tls_name": "selfsim.test"}
    assert (
        selfsim.Client(address, token="s3cret", **tls).describe("poisson", mean=3)["variance"] == 3
    )
    with pytest.raises(selfsim.Unauthenticated):
        selfsim.Client(address, token="wrong", **tls).generate("fgn", length=1)
    with pytest.raises(selfsim.Unavailable):
        selfsim.Client(f"https://{address}", token="s3cret").models()


def test_analyze_fit_queue_and_overflow(client):
    values = client.generate("fgn", hurst=0.7, mean=10, length=100_000)
    measured = client.analyze(values)
    assert measured["std_dev"] == pytest.approx(values.std(ddof=1), rel=1e-9)
    on_server = client.analyze("fgn", hurst=0.7, mean=10, length=100_000, methods=["whittle"])
    assert on_server["hurst"] == {"whittle": measured["hurst"]["whittle"]}

    spec = client.fit(values, "fgn")["spec"]
    assert spec["fgn"]["hurst"] == pytest.approx(0.7, abs=0.01)
    assert len(client.generate(spec, length=10)) == 10

    seen = []
    result = client.queue(
        "poisson", mean=0.8, service=1, buffers=[10], length=1e6, progress=seen.append
    )
    assert result["infinite"]["mean_occupancy"]["estimate"] == pytest.approx(1.6, rel=0.02)
    assert seen and seen == sorted(seen)
    assert client.queue([3, 0, 0, 0], service=1, buffers=1)["buffers"][0]["lost"] == 1

    flags = "--hurst 0.7 --service 0.5 --buffer 20 --horizon 200 --replications 2000"
    estimate = client.overflow(hurst=0.7, service=0.5, buffer=20, horizon=200, replications=2000)
    assert repr(estimate["probability"]) in cli(f"overflow {flags} --json").stdout.decode()


def test_the_simpy_example_shows_long_memory_losing_more(serve):
    lines = run(
        sys.executable, ROOT / "examples/simpy_queue.py", serve().address
    ).stdout.splitlines()
    short, long = (int(line.split()[4]) for line in lines)
    assert long > 10 * short + 100

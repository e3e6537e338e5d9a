"""The engine: the same answers as everywhere else, and good manners inside a Python process."""

import asyncio
import json
import math
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest
import selfsim
from conftest import BINARY, ROOT, cli, reference, run

MODELS = [model["name"] for model in selfsim.models()]
MIX = {"mix": {"components": [{"onoff": {}}, {"poisson": {}}]}}


def comparable(result):
    """NaN is not equal to itself."""
    return json.dumps(result)


def python(code, **options):
    return run(sys.executable, "-c", textwrap.dedent(code), **options).stdout.decode()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("bin", [None, 7])
def test_every_way_gives_the_same_values(serve, tmp_path, model, bin):
    spec = MIX if model == "mix" else {model: {}}
    (path := tmp_path / "spec.json").write_text(json.dumps(spec))
    options = {"seed": 3, "start": 100, "length": 20_000, "bin": bin}
    flags = " ".join(f"--{name} {value}" for name, value in options.items() if value)
    expected, address = reference(f"--spec {path} {flags}"), serve().address
    for got in [
        selfsim.generate(spec, **options),
        np.concatenate(list(selfsim.stream(path, **options))),
        selfsim.Client(address).generate(spec, **options),
        asyncio.run(selfsim.aio.Client(address).generate(spec, **options)),
        selfsim.dask.array(spec, chunks=3000 // (bin or 1), **options).compute(),
    ]:
        assert got.dtype == expected.dtype and np.array_equal(got, expected)


def test_results_and_errors_are_those_of_a_server(serve):
    address, samples = serve().address, selfsim.generate("fgn", mean=10, length=5000)
    packets = selfsim.generate("packets", duration="3s")
    questions = [
        lambda of: of.models(),
        lambda of: of.describe("onoff", hurst=0.7),
        lambda of: of.partition("onoff", length=1e6, parts=3),
        lambda of: of.analyze(samples[::2], methods=["whittle"]),
        lambda of: of.analyze("mginf", length=1e4),
        lambda of: of.analyze(packets, bin="2ms"),
        lambda of: of.fit(samples, "fgn"),
        lambda of: of.fit(packets["bytes"], times_ns=packets["time_ns"]),
        lambda of: of.queue("poisson", service=1, buffers=[5], length=1e4),
        lambda of: of.queue(packets, service="20Mbps", buffers=["10kB"]),
        lambda of: of.overflow(hurst=0.7, service=0.5, buffer=20, horizon=100),
        lambda of: of.generate("fgn", hurst=2, length=1),
        lambda of: of.generate("fgn", length=1, runs=0),
        lambda of: of.generate("fgn", forever=True, runs=2),
        lambda of: of.partition("fgn", length=10, parts=0),
        lambda of: of.analyze([1.0, math.nan] * 600),
        lambda of: of.analyze([]),
        lambda of: of.analyze(packets),
        lambda of: of.fit(samples, "nothing"),
        lambda of: of.queue(samples, service=-1),
        lambda of: of.overflow(hurst=0.7),
    ]

    def outcome(ask):
        try:
            return repr(ask())
        except selfsim.SelfsimError as error:
            return repr(error)

    for number, ask in enumerate(questions):
        here = outcome(lambda ask=ask: ask(selfsim))
        assert here.startswith("InvalidArgument") == (number > 10), here
        assert here == outcome(lambda ask=ask: ask(selfsim.Client(address)))
        assert here == outcome(lambda ask=ask: asyncio.run(ask(selfsim.aio.Client(address))))


@pytest.mark.parametrize(
    "model, options",
    [
        ("fgn", {"method": "davies-harte", "length": 1024}),
        ("mginf", {"length": 300_000, "bin": 3}),
        ("onoff", {"length": 3e6}),
        ("flows", {"duration": "100ms"}),
        ("requests", {"per_second": 0.01, "duration": "5s"}),
        ("ethernet", {"length": 1000, "bin": "1ms"}),
    ],
)
def test_runs_are_the_traces_of_the_following_run_numbers(serve, model, options):
    singly = [selfsim.generate(model, run=5 + number, **options) for number in range(4)]
    for source in (selfsim, selfsim.Client(serve().address)):
        runs = source.generate(model, run=5, runs=4, **options)
        assert isinstance(runs, np.ndarray) == (model in ("fgn", "mginf"))
        assert len(runs) == 4 and all(map(np.array_equal, runs, singly))
        assert all(run.dtype == singly[0].dtype and run.flags.writeable for run in runs)


def test_a_thousand_runs_are_in_order():
    options = {"method": "davies-harte", "length": 1024}
    runs = selfsim.generate("fgn", runs=1000, **options)
    assert runs.shape == (1000, 1024) and len(np.unique(runs[:, 0])) == 1000
    assert np.array_equal(runs[777], selfsim.generate("fgn", run=777, **options))


def test_files_and_arrays_of_packets_give_what_the_command_does(tmp_path):
    path = tmp_path / "packets.csv"
    cli("gen packets --duration 5s -o", path)
    packets = selfsim.generate("packets", duration="5s")

    def printed(arguments):
        return json.loads(cli(arguments.replace("FILE", str(path)), "--json").stdout)

    expected = printed("analyze FILE --bin 2ms")
    for measured in [
        selfsim.analyze(path, bin="2ms"),
        selfsim.analyze(packets, bin="2ms"),
        selfsim.analyze(packets["bytes"], times_ns=packets["time_ns"] + 10**18, bin="2ms"),
    ]:
        assert (measured["count"], measured["mean"]) == (expected["count"], expected["mean"])
    large = selfsim.analyze(str(path), bin="2ms", where=["bytes>100"], column="bytes")
    assert large["mean"] == printed("analyze FILE --bin 2ms --where bytes>100")["mean"]
    assert large["input"]["rows"] == np.sum(packets["bytes"] > 100)
    for flags, options in [("", {}), ("--model fgn --bin 2ms", {"model": "fgn", "bin": "2ms"})]:
        fitted, expected = selfsim.fit(path, **options), printed(f"fit FILE {flags}")
        assert (fitted["model"], fitted["verdict"]) == (expected["model"], expected["verdict"])
    lost = printed("queue --trace FILE --service 12Mbps --buffer 10kB")["buffers"][0]["lost"]
    assert selfsim.queue(path, service="12Mbps", buffers=["10kB"])["buffers"][0]["lost"] == lost > 0

    for bad, words in [({"colum": 2}, "did you mean column"), ({"column": "none"}, "none")]:
        with pytest.raises(selfsim.InvalidArgument, match=words):
            selfsim.analyze(path, **bad)
    with pytest.raises(selfsim.InvalidArgument, match="absent.csv"):
        selfsim.analyze(tmp_path / "absent.csv")


def test_the_sizes_of_records_are_found_by_name_and_buffers_keep_their_order():
    packets = selfsim.generate("packets", duration="3s")
    options = {"service": "12Mbps", "buffers": ["5packets", "10ms", math.inf, "1kB", 500]}
    queued = selfsim.queue(packets, **options)
    assert [buffer["buffer"] for buffer in queued["buffers"][1:]] == pytest.approx(
        [15_000, 1000, 500]
    )
    with_index = selfsim.to_pandas(packets).to_records()
    assert comparable(selfsim.queue(with_index, **options)) == comparable(queued)
    with pytest.raises(selfsim.InvalidArgument, match="index, time_ns, but records must have"):
        selfsim.fit(with_index[["index", "time_ns"]])


def test_a_spec_file_is_told_from_a_trace_in_json(tmp_path):
    (tmp_path / "spec.json").write_text('{"seed": 1, "poisson": {"mean": 1000}}')
    values = selfsim.generate("poisson", length=2000)
    (tmp_path / "trace.json").write_text(json.dumps({"packets": values.tolist()}))
    assert selfsim.analyze(tmp_path / "spec.json", length=2000)["mean"] > 900
    measured = selfsim.analyze(tmp_path / "trace.json", json_path="packets")
    assert measured["mean"] == pytest.approx(values.mean())


def test_chunks_are_the_engines_own_memory_and_outlive_their_trace():
    with selfsim.stream("fgn", length=1e6) as trace:
        chunk = next(trace)
    del trace
    selfsim.generate("fgn", seed=1, length=1e6)
    assert not chunk.flags.owndata and type(chunk.base).__name__ == "Array"
    assert np.array_equal(chunk, reference(f"fgn --length {len(chunk)}"))


@pytest.mark.parametrize(
    "call",
    [
        "analyze('fgn', length=1e12)",
        "generate('onoff', start=1e14, length=1)",
        "generate('fgn', method='hosking', length=2**17, runs=100)",
        "queue('poisson', service=1, length=1e12)",
        "overflow(hurst=0.7, service=0.5, buffer=200, horizon=2000, replications=1e8)",
    ],
)
def test_other_threads_run_during_a_call_and_ctrl_c_ends_its_work(call):
    python(f"""
        import os, signal, threading, time, selfsim

        def interrupt():
            # This thread can only see the work go on if the call has let go of the GIL.
            while time.process_time() < began + 0.5:
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        began = time.process_time()
        threading.Thread(target=interrupt, daemon=True).start()
        try:
            selfsim.{call}
            raise SystemExit("it was not interrupted")
        except KeyboardInterrupt as error:
            # A notebook keeps the traceback, and with it the call's variables.
            kept = error
        for _ in range(60):
            before = time.process_time()
            time.sleep(0.3)
            if time.process_time() - before < 0.02:
                raise SystemExit(0)
        raise SystemExit("the work went on")
    """)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_forked_in_the_middle_of_work_has_an_engine_of_its_own():
    options = {"length": 20, "slot": "1ms", "pace": 1}
    expected, stop = selfsim.generate("fgn", **options), threading.Event()
    inherited = selfsim.stream("fgn", forever=True)

    def keep_busy():
        while not stop.is_set():
            selfsim.generate("fgn", length=20_000, runs=4)

    (busy := threading.Thread(target=keep_busy)).start()
    try:
        for _ in range(20):
            if (child := os.fork()) == 0:
                is_right = False
                try:
                    signal.alarm(60)
                    with pytest.raises(selfsim.SelfsimError, match="forked"):
                        next(inherited)
                    is_right = np.array_equal(selfsim.generate("fgn", **options), expected)
                finally:
                    os._exit(0 if is_right else 1)
            assert os.waitpid(child, 0)[1] == 0
    finally:
        stop.set()
        busy.join()
    assert len(next(inherited))


def test_without_the_engine_the_functions_say_how_to_get_it(serve):
    printed = python(f"""
        import sys
        sys.modules["selfsim_engine"] = None
        import selfsim
        try:
            selfsim.generate("fgn", length=1)
        except selfsim.EngineMissing as error:
            print(error)
        print(selfsim.Client("{serve().address}").analyze("fgn", length=2000)._repr_html_())
    """)
    assert "pip install" in printed and "<th>consensus.estimate<td>0." in printed


def test_results_become_tables_and_reports(tmp_path):
    path = tmp_path / "<b>.npy"
    np.save(path, samples := selfsim.generate("fgn", mean=10, length=5000))
    measured = selfsim.analyze(path)
    table = selfsim.to_pandas(measured).set_index("estimator")
    assert table.loc["whittle", "estimate"] == measured["hurst"]["whittle"]["estimate"]
    queued = selfsim.queue("poisson", service=1, buffers=[1, 5], length=1e4)
    losses = [buffer["loss_ratio"]["estimate"] for buffer in queued["buffers"]]
    assert queued.to_pandas()["loss_ratio.estimate"].tolist() == losses
    assert selfsim.describe("fgn").to_pandas("autocorrelation")["lag"][0] == 1
    assert list(selfsim.to_pandas(selfsim.generate("packets", length=5))) == ["time_ns", "bytes"]
    runs = selfsim.to_pandas(selfsim.generate("poisson", length=2, runs=2))
    assert runs["run"].tolist() == [0, 0, 1, 1] and list(runs) == ["run", "count"]

    rare = selfsim.overflow(hurst=0.7, service=0.5, buffer=20, horizon=100)
    for result in (measured, queued, rare, selfsim.fit(samples)):
        copy = pickle.loads(pickle.dumps(result))
        assert comparable(copy) == comparable(result) and "<svg" in copy.report()
        assert copy._repr_html_().startswith("<iframe sandbox") and "<svg" not in copy._repr_html_()
    assert "&lt;b&gt;.npy" in measured.report()


def test_reports_have_real_units_and_name_their_parameters(tmp_path):
    packets = selfsim.generate("packets", mean_rate="6Mbps", duration="5s")
    path = tmp_path / "packets.csv"
    np.savetxt(path, packets, fmt="%d", delimiter=",", header="time_ns,bytes", comments="")
    for source in (packets, path, "packets"):
        length = {"duration": "5s"} if isinstance(source, str) else {}
        measured = selfsim.analyze(source, bin="10ms", **length)
        page = measured.report()
        assert "rate, in Mbit/s" in page and "<dt>Bin width</dt><dd>10 ms</dd>" in page
        assert "sampling" not in measured.get("input", {})
    assert "bit/s" not in selfsim.analyze(packets["bytes"]).report()
    assert "rate, in Mbit/s" in selfsim.fit(packets).report()
    queued = selfsim.queue("poisson", service=1, buffers=[5], length=1e4)
    assert "<dt>Buffers</dt><dd>5 cells, infinite</dd>" in queued.report()
    rare = selfsim.overflow(hurst=0.7, service=0.5, buffer=20, horizon=100)
    assert "<dt>Horizon</dt><dd>100 slots</dd>" in rare.report()


def test_the_keywords_are_current_and_a_type_checker_knows_them(tmp_path):
    written = run(sys.executable, ROOT / "clients/python/write_keywords.py", BINARY).stdout
    assert written == (ROOT / "clients/python/src/selfsim/_keywords.py").read_bytes()
    lines = ["import selfsim", "selfsim.stream('packets', mean_rate='1Gbps', duration='1s')"]
    (tmp_path / "use.py").write_text("\n".join([*lines, "selfsim.stream('fgn', hurts=0.7)"]))
    env = {**os.environ, "MYPYPATH": str(ROOT / "clients/python/src")}
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "use.py"]
    checked = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert 'use.py:3: error: Unexpected keyword argument "hurts"' in checked, checked
    assert 'did you mean "hurst"' in checked and "use.py:2" not in checked

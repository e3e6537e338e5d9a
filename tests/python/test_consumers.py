"""The real programs read our files and see the same packets."""

import json
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import simpy
from conftest import ROOT, cli, reference, run

HERE = Path(__file__).parent
TRACE = "ethernet --seed 1 --utilization 0.5 --length 5000"
# Its times cross both 1 s and 2^32 microseconds.
SLOW = "ethernet --seed 2 --rate 20kbps --length 6000"


@pytest.mark.parametrize("trace", [TRACE, SLOW])
@pytest.mark.parametrize(
    ("flags", "step"), [("pcap", 1000), ("pcap-ns", 1), ("pcap --header-only", 1000)]
)
def test_tshark(tmp_path, trace, flags, step):
    expected, path = reference(trace), tmp_path / "trace.pcap"
    cli(f"gen {trace} --format {flags} -o", path)
    fields = ["frame.time_epoch", "frame.len", "udp.length", "ip.checksum.status", "_ws.malformed"]
    options = ["-o", "ip.check_checksum:TRUE", "-T", "fields", *(f"-e{field}" for field in fields)]
    lines = run("tshark", "-n", "-r", path, *options).stdout.replace(b".", b"").splitlines()
    times, sizes, udp, checksums = np.array([line.split() for line in lines], "u8").T
    assert np.array_equal(times, expected["time_ns"] // step * step + 1000)
    assert np.array_equal(sizes, expected["bytes"]) and np.array_equal(udp, sizes - 34)
    assert (checksums == 1).all()
    assert trace == TRACE or times[-1] > 2**32 * 1000


def fields_of(path, *fields):
    checks = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
    options = [*checks, "-T", "fields", *(f"-e{field}" for field in fields)]
    return [
        line.split()
        for line in run("tshark", "-n", "-r", path, *options).stdout.decode().splitlines()
    ]


def test_tshark_sees_each_hosts_packets_on_a_line_with_no_overlap(tmp_path):
    trace = "packets --mean-rate 300Mbps --rate 1Gbps --sizes imix --hosts 8 --duration 300ms"
    expected, path = reference(trace), tmp_path / "t.pcap"
    cli(f"gen {trace} -o", path)
    rows = fields_of(path, "frame.time_epoch", "frame.len", "ip.src", "ip.checksum.status")
    times, sizes = np.array([[row[0].replace(".", ""), row[1]] for row in rows], "u8").T
    assert np.array_equal(times, expected["time_ns"] + 1000)
    assert np.array_equal(sizes, expected["bytes"]) and (np.diff(times) >= 8 * sizes[:-1]).all()
    assert [row[2:] for row in rows] == [
        [f"192.0.2.{host + 1}", "1"] for host in expected["source"].tolist()
    ]
    for layer in ["eth", "ip", "udp"]:
        assert run("tshark", "-nq", "-r", path, "-z", f"conv,{layer}").stdout.count(b"<->") == 8


def test_tshark_sees_the_addresses_that_were_given(tmp_path):
    macs, path = "--src-mac 02:aa:00:00:00:ff --dst-mac 02-bb-00-00-00-01", tmp_path / "t.pcap"
    ips = "--src-ip fd00::ffff --dst-ip fd01::1 --src-port 4000 --dst-port 4001"
    cli(f"gen packets --hosts 2 --duration 1s {macs} {ips} -o", path)
    fields = "eth.src ipv6.src eth.dst ipv6.dst udp.srcport udp.dstport udp.checksum.status"
    rest = "02:bb:00:00:00:01 fd01::1 4000 4001 1"
    assert {" ".join(row) for row in fields_of(path, *fields.split())} == {
        f"02:aa:00:00:00:ff fd00::ffff {rest}",
        f"02:aa:00:00:01:00 fd00::1:0 {rest}",
    }


def test_ns2(tmp_path):
    expected, path, log = reference(TRACE), tmp_path / "trace.ns2", tmp_path / "log"
    cli(f"gen {TRACE} -o", path)
    count, seconds = len(expected), int(expected["time_ns"][-1]) // 1000 / 1e6
    run("ns", HERE / "replay.tcl", path, 2.1 * seconds, log)
    events = [line.split() for line in log.read_text().splitlines() if line.startswith("+")]
    times, sizes = np.array([[event[1], event[5]] for event in events], float).T
    # ns-2 begins at a random record and loops, so one period is a rotation of the trace.
    head = expected["bytes"][:200]
    first = next(i for i in range(count) if np.array_equal(sizes[i : i + 200], head))
    assert np.array_equal(sizes[first : first + count], expected["bytes"])
    assert times[first : first + count] - times[first] == pytest.approx(
        expected["time_ns"] / 1e9, abs=2e-6
    )


def test_ns3_udp_trace_client(tmp_path):
    expected, path, program = reference(TRACE), tmp_path / "trace.ns3", tmp_path / "replay"
    assert b"steps of 1000 microseconds" in cli(f"gen {TRACE} -o", path).stderr
    libraries = [
        f"-lns3-{name}" for name in "applications internet point-to-point network core".split()
    ]
    run(
        "g++",
        "-std=c++17",
        f"-I{ROOT / 'examples/ns3'}",
        HERE / "replay.cc",
        "-o",
        program,
        *libraries,
    )
    packets, total, duration_ns = map(int, run(program, path).stdout.split())
    assert (packets, total) == (len(expected), expected["bytes"].sum())
    assert duration_ns == pytest.approx(expected["time_ns"][-1], abs=1e6)


def test_ns_py(tmp_path):
    from ns.packet.trace_generator import TracePacketGenerator

    expected, path, seen = reference(TRACE), tmp_path / "trace.nspy", []
    cli(f"gen {TRACE} -o", path)

    class Sink:
        def put(self, packet):
            seen.append((env.now, packet.size))

    env = simpy.Environment()
    TracePacketGenerator(env, "source", str(path)).out = Sink()
    env.run()
    times, sizes = np.array(seen).T
    assert np.array_equal(sizes, expected["bytes"])
    assert times == pytest.approx(expected["time_ns"] / 1e9, abs=1e-9)


def test_numpy_and_json_read_what_csv_holds(tmp_path):
    for trace in [
        "onoff --length 1e5",
        "mginf --length 1e3",
        "fgn --length 1e3",
        "fgn --length 1e3 --bin 10 --with-times",
        "flows --duration 1s",
        TRACE,
    ]:
        for name in ["trace.npy", "trace.csv", "trace.jsonl"]:
            cli(f"gen {trace} -o", tmp_path / name)
        array = np.load(tmp_path / "trace.npy")
        assert np.array_equal(array, reference(trace))
        assert np.array_equal(
            array, np.loadtxt(tmp_path / "trace.csv", array.dtype, delimiter=",", skiprows=1)
        )
        rows = [tuple(json.loads(line).values()) for line in (tmp_path / "trace.jsonl").open()]
        assert rows == [row if array.dtype.names else (row,) for row in array.tolist()]


def test_the_ns3_application_delivers_the_summarys_bytes_though_it_is_timed_out(serve):
    run("make", "-j2", "-f", ROOT / "examples/ns3/Makefile")
    server = serve("--stall-timeout", "200ms")
    request = (
        '{"spec":{"seed":1,"rate":10000000000,"ethernet":{"utilization":0.9}},"length":2500000}'
    )
    command = [
        ROOT / "target/ns3/selfsim-ns3",
        f"--server={server.address}",
        f"--request={request}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        while simulator.poll() is None and "stall-timeout" not in server.log():
            time.sleep(0.1)
            simulator.send_signal(signal.SIGSTOP)
            time.sleep(0.5)
            simulator.send_signal(signal.SIGCONT)
        seen = {name: int(value) for name, value in map(str.split, simulator.stdout)}
    expected = reference("ethernet --seed 1 --rate 10Gbps --utilization 0.9 --length 2.5e6")
    assert simulator.returncode == 0 and seen["resumes"] > 0
    assert seen["bytes"] == seen["summary_bytes"] == expected["bytes"].sum()
    assert seen["packets"] == len(expected)
    assert seen["duration_ns"] == pytest.approx(expected["time_ns"][-1], abs=200)


@pytest.mark.parametrize("hosts", [None, 8])
def test_the_ns3_application_takes_packets(serve, hosts):
    run("make", "-j2", "-f", ROOT / "examples/ns3/Makefile")
    spec = {"rate": 10**9, "packets": {"meanRate": 3 * 10**8} | ({"hosts": hosts} if hosts else {})}
    request = json.dumps({"spec": spec, "startNs": 10**9, "length": 500}, separators=(",", ":"))
    program = ROOT / "target/ns3/selfsim-ns3"
    lines = run(program, f"--server={serve().address}", f"--request={request}").stdout.splitlines()
    seen = {name: int(value) for name, value in map(bytes.split, lines)}
    flags = "--rate 1Gbps --mean-rate 300Mbps --start 1s --length 500"
    expected = reference(f"packets {flags}" + (f" --hosts {hosts}" if hosts else ""))
    assert (seen[b"packets"], seen[b"bytes"]) == (len(expected), expected["bytes"].sum())

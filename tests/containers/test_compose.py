"""The real Dockerfile and Compose file, under faults. Run `stand-ins` first, or set BUILD_IMAGE
and RUNTIME_IMAGE to real images. Every fault is aimed at a container that this file started."""

import contextlib
import hashlib
import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

import pytest
import selfsim

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("SELFSIM_BIN", str(ROOT / "target/debug/selfsim"))
PROJECT = f"selfsim-test-{os.getpid()}"
TRACE = ["gen", "onoff", "--seed=1", "--length=2e8", "--bin=2", "--format=npy", "--quiet"]
NPY_HEADER, BINS = 128, 10**8


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


PORT = free_port()
ENV = {
    "BUILD_IMAGE": "selfsim-stand-in-build",
    "RUNTIME_IMAGE": "selfsim-stand-in-runtime",
    **os.environ,
    "SELFSIM_IMAGE": "selfsim-test",
    "SELFSIM_PORT": str(PORT),
}


def run(*command):
    done = subprocess.run(command, env=ENV, capture_output=True, text=True, timeout=3000)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout.strip()


def compose(*arguments):
    has_plugin = (
        subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
    )
    tool = ["docker", "compose"] if has_plugin else ["docker-compose"]
    return run(*tool, "-p", PROJECT, "-f", ROOT / "deploy/compose.yaml", *arguments)


def scale(count):
    compose("up", "--detach", "--no-build", "--no-recreate", "--scale", f"worker={count}")


def workers():
    return compose("ps", "--quiet", "worker").split()


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def logged(text):
    return compose("logs", "coordinator").count(text)


def joined_workers():
    """A worker that is slow to answer may join twice."""
    return set(re.findall(r"worker joined worker=(\S+)", compose("logs", "coordinator")))


@pytest.fixture(scope="module", autouse=True)
def image():
    compose("build")


@pytest.fixture
def cluster():
    try:
        scale(3)
        eventually(lambda: len(joined_workers()) == 3)
        yield f"127.0.0.1:{PORT}"
    finally:
        compose("down", "--timeout", "1")


def test_the_image_is_small_not_root_and_healthy(cluster):
    image = json.loads(run("docker", "image", "inspect", "selfsim-test"))[0]
    print(f"image: {image['Size'] / 1e6:.1f} MB")
    assert image["Size"] < 60e6 and image["Config"]["User"] == "65532:65532"
    health = [
        "docker",
        "inspect",
        "--format",
        "{{.State.Health.Status}}",
        *compose("ps", "--quiet").split(),
    ]
    eventually(lambda: run(*health).split() == ["healthy"] * 4)


def test_the_ci_job_example():
    command = ["gen", "poisson", "--length=100"]
    assert run(ROOT / "deploy/ci-job.sh", BINARY, *command) == run(BINARY, *command)


def test_the_ci_job_example_pulls_no_image():
    env = {**ENV, "SELFSIM_IMAGE": "127.0.0.1:1/absent"}
    done = subprocess.run([ROOT / "deploy/ci-job.sh", "true"], env=env, capture_output=True)
    assert done.returncode != 0 and b"No such image" in done.stderr


@contextlib.contextmanager
def container(*arguments):
    name = run("docker", "run", "--pull=never", "--detach", "--network=none", *arguments)
    try:
        yield name
    finally:
        run("docker", "rm", "--force", name)


def log_of(name):
    return subprocess.run(["docker", "logs", name], capture_output=True, text=True).stderr


@pytest.mark.parametrize(
    "command", ["analyze fgn --length 1e12", "gen poisson --forever --pace 1e-3 --format csv"]
)
def test_a_command_obeys_sigterm_as_the_first_process(command):
    with container("selfsim-test", *command.split()) as name:
        eventually(lambda: "selfsim-io" in run("docker", "top", name, "-L", "-o", "pid,comm"))
        run("docker", "stop", "--time=60", name)
        assert run("docker", "inspect", "--format={{.State.ExitCode}}", name) == "143"


def test_a_server_follows_its_containers_memory_and_its_health_check_its_port():
    settings = ["--memory=1g", "--env=SELFSIM_LISTEN=127.0.0.1:6000", "--env=SELFSIM_TOKENS="]
    with container(*settings, "selfsim-test") as name:
        health = ["docker", "inspect", "--format={{.State.Health.Status}}", name]
        eventually(lambda: run(*health) == "healthy")
        assert "max_memory_mib=768" in log_of(name)


def faults():
    """Each leaves the cluster able to work. The readers take a share of the trace after each."""
    killed, paused, cut_off = workers()
    yield
    run("docker", "kill", killed)
    yield
    silent = logged("no answer")
    # Not `docker pause`: the cgroup v1 freezer fails now and then, as when a health check starts.
    run("docker", "kill", "--signal=STOP", paused)
    yield
    eventually(lambda: logged("no answer") > silent)
    run("docker", "kill", "--signal=CONT", paused)
    run("docker", "network", "disconnect", f"{PROJECT}_workers", cut_off)
    yield
    run("docker", "rm", "--force", cut_off)
    joined = logged("worker joined")
    scale(5)
    eventually(lambda: logged("worker joined") >= joined + 4)
    yield
    left = logged("worker left")
    scale(2)
    yield
    eventually(lambda: logged("worker left") > left)
    compose("restart", "coordinator")
    yield
    compose("kill", "coordinator")
    compose("start", "coordinator")
    yield


def test_one_trace_keeps_its_digest_through_every_fault(cluster):
    with subprocess.Popen([BINARY, *TRACE], stdout=subprocess.PIPE) as local:
        local.stdout.read(NPY_HEADER)
        expected = hashlib.file_digest(local.stdout, "sha256").hexdigest()

    python = selfsim.Client(cluster).stream("onoff", seed=1, length=2e8, bin=2)
    command = [BINARY, *TRACE, f"--server={cluster}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as cli:
        cli.stdout.read(NPY_HEADER)
        digests, read = [hashlib.sha256(), hashlib.sha256()], 0

        def read_to(bins):
            nonlocal read
            while read < bins:
                chunk = next(python)
                digests[0].update(chunk)
                digests[1].update(cli.stdout.read(chunk.nbytes))
                read += len(chunk)

        # A share is more than all the buffers between a worker and a reader hold.
        for share, _ in enumerate(faults(), 1):
            read_to(share * BINS // 10)
        read_to(BINS)
        rest, complaints = cli.communicate()

    assert (cli.returncode, rest, list(python)) == (0, b"", [])
    assert [digest.hexdigest() for digest in digests] == [expected, expected]
    assert b"resuming" in complaints and logged("worker left") >= 2
    print(f"sha256 {expected}")

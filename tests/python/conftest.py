"""Tests that need other programs. SELFSIM_BIN names the binary; .ci/run installs the rest."""

import contextlib
import io
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("SELFSIM_BIN", str(ROOT / "target/debug/selfsim"))


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done


def cli(arguments, *more):
    return run(BINARY, *arguments.split(), *more)


def reference(arguments):
    """A trace as numpy reads it from the command line."""
    return np.load(io.BytesIO(cli(f"gen {arguments} --format npy").stdout))


class Server:
    def __init__(self, *flags, address="127.0.0.1:0"):
        command = [BINARY, "serve", "--listen", address, *map(str, flags)]
        self._log = tempfile.TemporaryFile()
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=self._log, text=True
        )
        self.address = self.process.stdout.readline().split()[-1]

    def log(self):
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def close(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        if not self._log.closed:
            print(self.log())
        self._log.close()


@pytest.fixture
def serve():
    """Starts servers on loopback, and ends them after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(
            contextlib.closing(Server(*flags, **options))
        )

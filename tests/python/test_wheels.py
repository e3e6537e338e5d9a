"""The built wheels, in a fresh environment outside the checkout, with no Rust on the path."""

import os
import re
import shutil
import sys
from pathlib import Path

from conftest import ROOT, cli, run

WHEELS = Path(os.environ.get("SELFSIM_WHEELS", ROOT / "target/wheels"))


def test_auditwheel_accepts_the_engine_as_manylinux():
    (wheel,) = WHEELS.glob("selfsim_engine-*.whl")
    shown = " ".join(run(sys.executable, "-m", "auditwheel", "show", wheel).stdout.decode().split())
    tag = re.search(r'consistent with the following platform tag: "(manylinux\w+)"', shown)[1]
    assert wheel.name.endswith(f"-cp311-abi3-{tag}.whl")


def test_the_wheels_run_the_readmes_python_and_its_first_command(tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    env = {**os.environ, "PATH": f"{tmp_path}/venv/bin:/usr/bin:/bin"}
    assert not shutil.which("cargo", path=env["PATH"])

    def shell(command):
        return run("bash", "-euc", command, cwd=tmp_path, env=env).stdout

    (client,) = WHEELS.glob("selfsim-*.whl")
    shell(f"pip install --quiet {client}")
    assert b"selfsim-engine" not in shell("pip list --format freeze").replace(b"_", b"-")
    # By its path, so that a package of that name in a registry cannot stand in for it.
    shell(f"pip install --quiet {WHEELS}/selfsim_engine-*.whl '{client}[local]'")

    readme = (ROOT / "README.md").read_text()
    (tmp_path / "readme.py").write_text(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1])
    assert shell("python readme.py")
    shell("selfsim " + re.search(r"^cargo run --release -- (.*)", readme, re.MULTILINE)[1])
    assert (tmp_path / "trace.pcap").stat().st_size > 1e8
    command = "gen onoff --length 1e6"
    assert shell(f"selfsim {command} --workers 2") == cli(command).stdout
    assert shell("selfsim gen nothing 2>/dev/null || echo $?") == b"2\n"

"""Runs the manual's `sh` and `python` blocks, page by page, against a server of its own.

A `toml` block that begins with a file's name in a comment is saved as that file. Blocks marked
`shell` install software, serve or need a cluster, and are not run here.
"""

import os
import re
import sys
from pathlib import Path

import pytest
from conftest import BINARY, ROOT, run

PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_run_and_the_links_lead_somewhere(page, serve, tmp_path):
    text = page.read_text().replace("127.0.0.1:50051", serve().address)
    env = {**os.environ, "PATH": f"{Path(BINARY).parent}:{os.environ['PATH']}"}
    python = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            run("bash", "-euo", "pipefail", "-c", block, cwd=tmp_path, env=env)
        elif language == "toml" and block.startswith("# "):
            (tmp_path / block.split()[1]).write_text(block)
        elif language == "python":
            python += block
    run(sys.executable, "-c", python, cwd=tmp_path)
    for link in re.findall(r"\]\(([^)#:]+)[#)]", text):
        assert (page.parent / link).exists(), link

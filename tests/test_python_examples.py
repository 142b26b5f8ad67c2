"""Runs every Python example, and every Python block of the guide and the README."""

import re
import subprocess
import sys

import pytest

from harness import ROOT

PROGRAMS = {path.name: path.read_text() for path in sorted(ROOT.glob("examples/python/*.py"))}
for page in [*ROOT.glob("README.md"), ROOT / "docs/python.md"]:
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    PROGRAMS |= {f"{page.name}-{number}": block for number, block in enumerate(blocks, 1)}


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_example_runs(name, tmp_path):
    (tmp_path / "example.py").write_text(PROGRAMS[name])
    runner = ["-m", "pytest"] if "def test_" in PROGRAMS[name] else []
    command = [sys.executable, *runner, "example.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout

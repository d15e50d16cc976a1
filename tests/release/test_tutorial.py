"""The tutorial, run as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_the_tutorial_runs_and_prints_no_librarys_warning(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, flags=re.DOTALL)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    assert len(blocks) > 5
    for kind, code in blocks:
        command = ["sh", "-ec", code] if kind == "sh" else [sys.executable, "-c", code]
        process = subprocess.run(
            command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
        )
        assert process.returncode == 0, code + process.stderr
        assert not re.search(r"\wWarning|Traceback", process.stderr), code + process.stderr
    assert "Checkerboard" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "regions" / "demo" / "latest" / "model.nc").is_file()

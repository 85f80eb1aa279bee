"""Small inputs, each in a folder of `inputs/`. Its model-labelled `case.json` gives the command and its answer."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FOLDERS = sorted(path.parent for path in (Path(__file__).parent / "inputs").rglob("case.json"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_it_comes_out_right(folder, run, tmp_path, monkeypatch):
    case = json.loads((folder / "case.json").read_text())
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))
    if "before" in case:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(case["before"], shell=True, capture_output=True, env=os.environ | {"PATH": path})
    answer = run(*case["args"])
    assert answer.exit_code in case["exit"], case["why"]
    assert "a bug in oval-rdf" not in answer.stderr and "No such option" not in answer.stderr
    assert case.get("stdout_has", "") in answer.stdout
    assert "stderr_lacks" not in case or case["stderr_lacks"] not in answer.stderr
    if case.get("warns") and answer.exit_code == 0:
        assert "warning: " in answer.stderr
    if case.get("unchanged"):
        assert all(file.read_bytes() == Path(file.name).read_bytes() for file in folder.iterdir())

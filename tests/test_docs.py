"""The manual's commands do what it says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.samples import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return lambda *command: subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)


def test_the_readmes_first_command_prints_what_it_shows(shell):
    answer = shell("sh", "-c", blocks("README.md", "sh")[0].rpartition(".venv/bin/")[2])
    assert answer.stdout.split() == blocks("README.md", "text")[0].split()


def test_the_readmes_other_examples_run(shell):
    answer = shell("sh", "-c", blocks("README.md", "sh")[2])
    assert "error" not in answer.stderr
    assert all(
        text in answer.stdout for text in ("well-formed: 0 errors", "oval:Pending", "\npermit\n", "compiled/valid.rq")
    )
    (code,) = blocks("README.md", "python")
    assert shell(sys.executable, "-c", code).stdout.splitlines() == re.findall("  # (.*)", code)


@pytest.mark.parametrize("page", ["policies", "profiles", "queries", "warnings"])
def test_a_pages_commands_print_what_their_comments_show(shell, page):
    (script,) = blocks(f"docs/{page}.md", "sh")
    printed = shell("sh", "-c", script).stdout.splitlines()
    expected = re.findall("^# (.*)", script, re.MULTILINE)
    assert [line for line in printed if not line.startswith("compiled/")] == expected
    assert len(set(expected)) > 1


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+/[\w.]*)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "oval_rdf" / path).exists()] == []


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"

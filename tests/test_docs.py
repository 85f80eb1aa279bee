"""The manual's commands do what it says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import oval_rdf
from tests import tutorials
from tests.samples import ROOT

RECIPES = (ROOT / "docs" / "recipes.md").read_text().split("\n## ")[1:]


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


@pytest.mark.parametrize("page", ["policies", "profiles", "queries", "usage", "warnings"])
def test_a_pages_commands_print_what_their_comments_show(shell, page):
    (script,) = blocks(f"docs/{page}.md", "sh")
    printed = shell("sh", "-c", script).stdout.splitlines()
    expected = re.findall("^# (.*)", script, re.MULTILINE)
    assert [line for line in printed if not line.startswith("compiled/")] == expected
    assert len(set(expected)) > 1


@pytest.mark.parametrize("page", ["compare", "operations"])
def test_a_tutorial_prints_what_it_shows(page, tmp_path):
    assert len(tutorials.follow(f"docs/{page}.md", tmp_path)) == 3


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.partition("\n")[0])
def test_a_recipe_gives_what_it_shows_and_no_warning(recipe, run, tmp_path, monkeypatch):
    policy, log, console = re.findall(r"```\w+\n(.*?)```", recipe, re.DOTALL)
    command, _, shown = console.partition("\n")
    monkeypatch.chdir(tmp_path)
    Path("policy.ttl").write_text(policy)
    Path("log.csv").write_text(log, encoding="utf-8")
    answer = run(*command.split()[2:])
    assert (answer.stdout.split(), answer.stderr) == (shown.split(), "")


def test_the_query_on_a_state_lists_debts_and_quotas():
    (monitor := oval_rdf.Monitor(ROOT / "examples/quota/policy.ttl")).feed(ROOT / "examples/quota/downloads.csv")
    rows = monitor.state_graph().query(blocks("docs/streams.md", "sparql")[0])
    assert {" ".join(str(each).rpartition("/")[2] for each in row if each is not None) for row in rows} == {
        "Ann erase 2026-04-06T08:00:00Z",
        "Ann download 1",
        "Ben download 0",
    }


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+/[\w.]*)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "oval_rdf" / path).exists()] == []


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"

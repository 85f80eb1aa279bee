"""What all tests share: skipping with a reason, which CI turns into failing."""

import os
from functools import cache
from pathlib import Path

import pytest
import typer
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

from oval_rdf.cli import app
from tests.cases import PROLOGUE

# A case is drawn from one seed, so there is nothing to shrink.
settings.register_profile(
    "seeded",
    phases=[Phase.generate],
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public suites and standards, which docs/tests.md says how to gather."""
    folder = Path(os.environ.get("OVAL_RDF_SUITES") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "suites").is_dir():
        pytest.skip("the public test suites are missing; docs/tests.md says where to get them")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("OVAL_RDF_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a test may not skip here: {report.longrepr}"
    return report


_built_command = cache(typer.main.get_command)


@pytest.fixture
def run(monkeypatch):
    """Runs the command in this process, and gives its exit_code, stdout and stderr."""
    # Typer would build the command anew for each call.
    monkeypatch.setattr(typer.testing, "_get_command", _built_command)
    return lambda *arguments, input=None: CliRunner().invoke(app, [str(each) for each in arguments], input=input)


@pytest.fixture
def write(tmp_path):
    """Writes a file. Turtle gets the usual prefixes."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = ((PROLOGUE if name.endswith((".ttl", ".trig")) else "") + content).encode()
        path.write_bytes(content)
        return path

    return write_file

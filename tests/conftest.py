"""What all tests share: skipping with a reason, which CI turns into failing."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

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
    """The folder of public suites and standards, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "suites").is_dir():
        pytest.skip("the public test suites are not beside this checkout")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("OVAL_RDF_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a test may not skip here: {report.longrepr}"
    return report

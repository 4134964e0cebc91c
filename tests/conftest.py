import os
from pathlib import Path

import pytest
from hypothesis import settings
from scipy import linalg  # noqa: F401  (it has a BLAS of its own, which the limit must reach)
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
threadpool_limits(1)


@pytest.fixture(scope="session")
def vendor_data():
    """Real prices that may not be redistributed. docs/development.md lists the files."""
    folder = os.environ.get("TAILWATCH_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs vendor prices: set TAILWATCH_TEST_DATA to their folder")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything has been installed, a skipped test is one that has silently stopped."""
    report = yield
    strict = os.environ.get("TAILWATCH_TEST_STRICT")
    if strict and report.skipped and "TAILWATCH_TEST_DATA" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report


def pytest_collection_modifyitems(items):
    """The files that start daemons go first, so that no worker is left with one at the end."""
    slow = ("tests/monitor/daemon/", "tests/release/", "tests/deploy/", "tests/monitor/cli/")
    items.sort(key=lambda item: not item.nodeid.startswith(slow))

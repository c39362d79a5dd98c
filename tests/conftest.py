import os

import pytest
from hypothesis import HealthCheck, settings

import unwrap360.libraries  # noqa: F401  (loads cv2 before av)
from cameras import RtspCamera
from helpers import MODEL
from sites import launched

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """Each test works in an empty folder, and never sees the user's profiles or password."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UNWRAP360_CONFIG", str(tmp_path / "config"))
    monkeypatch.setenv("UNWRAP360_MODEL", str(MODEL or tmp_path))  # so that no test asks the hub
    monkeypatch.setenv("UNWRAP360_DEBUG", "1")  # so that a crash shows as a traceback
    monkeypatch.delenv("UNWRAP360_PASSWORD", raising=False)


@pytest.fixture
def camera():
    with RtspCamera() as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    with launched() as chromium:
        yield chromium


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("UNWRAP360_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skips are not allowed: {report.longrepr}"
    return report

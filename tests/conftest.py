import os
import sys

# Before numpy loads. Its spare threads spin, which makes the network several times as dear.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Without bytecode, every command would compile the product anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

import gc
from tempfile import TemporaryDirectory

import pytest
from hypothesis import HealthCheck, settings

import remembered
import unwrap360.libraries  # noqa: F401  (loads cv2 before av)
from cameras import RtspCamera
from forked import CAN_FORK, start_server
from helpers import MODEL
from priority import step_back
from simulation.world import World
from sites import TOKEN, VIEW_TOKEN, launched

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    is_worker = hasattr(config, "workerinput")
    if CAN_FORK and not is_worker:
        results = TemporaryDirectory()
        config.add_cleanup(results.cleanup)
        os.environ[remembered.FOLDER] = results.name
    remembered.share_results()
    if CAN_FORK and (is_worker or not config.getoption("numprocesses")):
        start_server()
    if is_worker:
        step_back()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("alone"))


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk through all the tests


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """More than there are cores, since many slow tests mostly wait for a camera."""
    to_a_core = 1 if config.getoption("markexpr") == "not slow" else 2
    return min(to_a_core * (os.cpu_count() or 1), 12)


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """Each test works in an empty folder, and never sees the user's profiles or password."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UNWRAP360_CONFIG", str(tmp_path / "config"))
    monkeypatch.setenv("UNWRAP360_MODEL", str(MODEL or tmp_path))  # so that no test asks the hub
    monkeypatch.setenv("UNWRAP360_DEBUG", "1")  # so that a crash shows as a traceback
    for secret in ("PASSWORD", "TOKEN", "VIEW_TOKEN"):
        monkeypatch.delenv(f"UNWRAP360_{secret}", raising=False)


@pytest.fixture(autouse=True)
def room_to_run(request, tmp_path_factory):
    """A test that is marked `alone` waits until no other runs."""
    if sys.platform == "win32" or not hasattr(request.config, "workerinput"):
        yield
        return
    import fcntl

    folder, alone = tmp_path_factory.getbasetemp().parent, request.node.get_closest_marker("alone")
    with (folder / "running.lock").open("a") as lock, (folder / "queue.lock").open("a") as queue:
        fcntl.flock(queue, fcntl.LOCK_EX)  # so that none overtakes one that waits
        fcntl.flock(lock, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        fcntl.flock(queue, fcntl.LOCK_UN)
        yield
        fcntl.flock(lock, fcntl.LOCK_UN)  # a process that was forked meanwhile may hold it too


@pytest.fixture
def camera():
    with RtspCamera() as server:
        yield server


@pytest.fixture
def tokens(own_folders, monkeypatch):
    monkeypatch.setenv("UNWRAP360_TOKEN", TOKEN)
    monkeypatch.setenv("UNWRAP360_VIEW_TOKEN", VIEW_TOKEN)


@pytest.fixture
def world(request):
    """A simulated machine and camera. The test's name is the seed."""
    with World(request.node.name) as simulated:
        yield simulated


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

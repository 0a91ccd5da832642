"""Fixtures for the whole suite: a real PostgreSQL, a scratch cache, and the public material."""

import gc
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.plans.database import Database, open_database
from tests.support.servers import Server, private_server
from tests.support.validation import validating_plans

ROOT = Path(__file__).parent.parent


def pytest_configure() -> None:
    # A shell's background jobs ignore SIGINT, and the tests of Ctrl-C would then never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Hundreds of tests start vkg anew, and without bytecode each would compile its sources again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_collection_finish() -> None:
    # Otherwise the garbage collector walks ten thousand tests and their cases again and again.
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--update-surface", action="store_true", help="rewrite tests/public_surface.txt")
    parser.addoption("--update-plans", action="store_true", help="rewrite the plans in the tests' text files")


@pytest.fixture(scope="session", autouse=True)
def valid_plans() -> Iterator[None]:
    with validating_plans():
        yield


def _is_setting(name: str) -> bool:
    of_ontop = name.startswith("ONTOP_") and name not in ("ONTOP_HOME", "ONTOP_JAVA_ARGS")
    return of_ontop or name.startswith("PG") or name == "VKG_DB"


@pytest.fixture(scope="session", autouse=True)
def scratch() -> Iterator[Path]:
    """A folder that a server under another account can reach. It holds vkg's cache during the tests."""
    folder = Path(tempfile.mkdtemp(prefix="vkg-tests-"))
    folder.chmod(0o711)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VKG_CACHE_DIR", str(folder / "cache"))
        for name in [name for name in os.environ if _is_setting(name)]:
            patch.delenv(name)
        yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def server(scratch: Path) -> Iterator[Server]:
    """After `scratch`, which clears the PG variables."""
    with private_server(max_connections="200") as server:
        yield server


@pytest.fixture(scope="session")
def plan_database(server: Server) -> Iterator[Database]:
    with open_database(server) as database:
        yield database


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of public suites and benchmarks."""
    folder = Path(os.environ.get("VKG_SHARED") or ROOT.parent / "shared")
    if not folder.is_dir():
        reason = f"the public suites and benchmarks are not in {folder}; set VKG_SHARED"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()

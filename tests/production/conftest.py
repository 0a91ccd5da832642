import pytest

from tests.production.servers import restartable


@pytest.fixture(scope="package")
def primary():
    """A server of this package's own, so that it may be restarted. The role guarded needs a password."""
    with restartable(admit="host all guarded 127.0.0.1/32 scram-sha-256") as server:
        yield server


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VKG_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"

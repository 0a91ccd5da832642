import psycopg
import pytest

from tests.server.project import DATA, write_project
from tests.server.running import running

pytest.importorskip("starlette")
pytest.importorskip("uvicorn")
pytest.importorskip("prometheus_client")


@pytest.fixture(scope="package")
def url(server):
    return server.create(DATA)


@pytest.fixture(scope="package")
def endpoint(tmp_path_factory, url):
    """With the default settings."""
    folder = write_project(tmp_path_factory.mktemp("served"), url)
    with running(folder, "-C", folder, "--workers", 1) as process:
        yield process


@pytest.fixture
def busy(url):
    """Counts the connections that are inside a statement or a transaction."""
    sql = """SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
        AND backend_type = 'client backend' AND state <> 'idle' AND pid <> pg_backend_pid()"""
    with psycopg.connect(url, autocommit=True) as connection:
        yield lambda: connection.execute(sql).fetchone()[0]

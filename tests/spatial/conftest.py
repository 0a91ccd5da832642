import os

import psycopg
import pytest

from tests.spatial.support import Databases


@pytest.fixture(scope="session")
def postgis(server, tmp_path_factory):
    with psycopg.connect(server.url) as connection:
        available = connection.execute(
            "SELECT FROM pg_available_extensions WHERE name = 'postgis'"
        ).fetchall()
    if not available:
        reason = "this server has no PostGIS; set VKG_TEST_PG_BIN to the programs of one that has"
        if os.environ.get("VKG_TEST_POSTGIS"):
            pytest.fail(reason)
        pytest.skip(reason)
    databases = Databases(server, tmp_path_factory.mktemp("spatial"))
    yield databases
    databases.close()

import pytest

from tests.ontop.project import SCHEMA


@pytest.fixture(scope="package")
def url(server):
    return server.create(SCHEMA)

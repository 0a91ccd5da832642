import pytest

from tests.description.project import DATA


@pytest.fixture(scope="session")
def url(server):
    return server.create(DATA)

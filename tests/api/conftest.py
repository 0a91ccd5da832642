import pytest

from tests.api.project import DATA, write_project


@pytest.fixture(scope="session")
def url(server):
    return server.create(DATA)


@pytest.fixture
def project(tmp_path, url):
    return write_project(tmp_path, url)

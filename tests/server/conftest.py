from typing import NamedTuple

import psycopg
import pytest

import vkg
from tests.conftest import ROOT
from tests.server.project import DATA, write_project
from tests.server.running import in_thread, running

pytest.importorskip("starlette")
pytest.importorskip("uvicorn")
pytest.importorskip("prometheus_client")


class Example(NamedTuple):
    url: str
    database: str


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


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    """One for all tests of the page, since it is slow to start."""
    pytest.importorskip("selenium")
    from tests.server.browser import BROWSER, DRIVER, chromium
    from tests.server.page import Page

    if not (BROWSER and DRIVER):
        pytest.skip("Chromium or its driver is not installed")
    folder = tmp_path_factory.mktemp("browser")
    with chromium(folder) as driver:
        yield Page(driver, folder)


@pytest.fixture
def page(browser):
    yield browser
    assert browser.faults() == []


@pytest.fixture(scope="package")
def parcels(server):
    """The example of that name, served."""
    from vkg.server import create_app

    folder = ROOT / "examples/parcels"
    url = server.create((folder / "data.sql").read_text())
    with vkg.open(folder, db=url) as kg, in_thread(create_app(kg)) as served:
        yield Example(served.url, url)

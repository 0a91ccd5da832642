from contextlib import closing
from functools import cache

import pytest

from tests.backends.adapter import adapter, chosen
from tests.backends.data import snapshot


@pytest.fixture(scope="session", params=chosen())
def engine(request, tmp_path_factory):
    with closing(adapter(request.param)(tmp_path_factory.mktemp(request.param))) as engine:
        yield engine


@pytest.fixture(scope="session")
def contents(server):
    """The tables and views that a script of PostgreSQL's makes."""
    return cache(lambda script: snapshot(server.cached(script)))


@pytest.fixture(scope="session")
def loaded(engine, contents):
    """The engine's database for such a script. Do not change it."""

    @cache
    def load(script):
        tables, views = contents(script)
        return engine.create(tables, {name: engine.translate(view) for name, view in views.items()})

    return load

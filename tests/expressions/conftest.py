import psycopg
import pytest


@pytest.fixture(scope="package")
def connection(server):
    """With settings that no answer may depend on."""
    with psycopg.connect(server.create(), autocommit=True) as connection:
        connection.execute(
            "SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'German, DMY'; SET bytea_output = escape;"
            " SET standard_conforming_strings = off; SET IntervalStyle = sql_standard; SET jit = off"
        )
        yield connection

"""Databases with PostGIS, and short ways to map and to query them."""

from contextlib import ExitStack
from itertools import count

import psycopg

import vkg

PREFIXES = {
    "": "http://ex.org/",
    "geo": "http://www.opengis.net/ont/geosparql#",
    "geof": "http://www.opengis.net/def/function/geosparql/",
    "uom": "http://www.opengis.net/def/uom/OGC/1.0/",
    "unit": "http://qudt.org/vocab/unit/",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
PROLOGUE = "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in PREFIXES.items())
CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
EPSG = "http://www.opengis.net/def/crs/EPSG/0/"


class Databases:
    """Installing the extension takes seconds, so each database is a copy of one that has it."""

    def __init__(self, server, folder):
        self._server, self._folder = server, folder
        self._numbers = count(1)
        self._open = ExitStack()
        self._template = server.create("CREATE EXTENSION postgis")

    def create(self, sql=""):
        """The URL of a new database with PostGIS, in which this SQL has run."""
        name = f"spatial{next(self._numbers)}"
        with psycopg.connect(self._template, autocommit=True) as connection:
            template = connection.info.dbname
        with psycopg.connect(self._server.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        url = self._template.replace(f"/{template}", f"/{name}")
        execute(url, sql)
        return url

    def graph(self, url, sources, **options):
        """`sources` has the SQL for each target, in the notation of .obda files. It is closed at the end."""
        mapping = obda(self._folder / f"mapping{next(self._numbers)}.obda", sources)
        return self._open.enter_context(vkg.connect(url, mapping, **options))

    def close(self):
        self._open.close()


def obda(path, sources):
    prefixes = "".join(f"{name}:\t{iri}\n" for name, iri in PREFIXES.items())
    entries = (
        f"mappingId\tm{i}\ntarget\t{target}\nsource\t{sql}\n"
        for i, (target, sql) in enumerate(sources.items())
    )
    body = "\n".join(entries)
    path.write_text(f"[PrefixDeclaration]\n{prefixes}\n[MappingDeclaration] @collection [[\n{body}]]\n")
    return path


def execute(url, sql, rows=None):
    with psycopg.connect(url, autocommit=True) as connection:
        if rows is not None:
            connection.cursor().executemany(sql, rows)
        elif sql:
            connection.execute(sql)


def _plain(term):
    if term is None:
        return None
    value = term.toPython()
    return str(value).removeprefix(PREFIXES[""]) if isinstance(value, str) else value


def rows(kg, query, **options):
    """The answer as tuples of Python's values. An IRI of the tests' namespace gives its local name."""
    return [tuple(map(_plain, row)) for row in kg.query(PROLOGUE + query, **options)]


def column(kg, query, **options):
    return [cell for (cell,) in rows(kg, query, **options)]


def value(kg, expression):
    (cell,) = column(kg, f"SELECT ({expression} AS ?v) {{}}")
    return cell


def wkt(text, system=""):
    return f'"{f"<{system}> " if system else ""}{text}"^^geo:wktLiteral'

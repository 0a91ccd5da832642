"""Chooses the dialect for what one server's encoding and search path need."""

from functools import partial
from typing import cast

from vkg.backends.interface import Database
from vkg.backends.postgresql.repertoire import read_repertoire
from vkg.backends.postgresql.sql.dialect import PostgreSQL, SpatialSql
from vkg.sql.dialect import Dialect


def dialect_for(database: Database) -> Dialect:
    shadowed = frozenset(each.partition("=")[2] for each in database.features if each.startswith("shadowed="))
    (((encoding,),),) = database.stream("SHOW server_encoding")
    chosen = PostgreSQL()
    if encoding != "UTF8":
        from vkg.backends.postgresql.sql.encodings import EncodedPostgreSQL

        chosen = EncodedPostgreSQL(str(encoding), partial(read_repertoire, database))
    if any(each.startswith("postgis=") for each in database.features):
        chosen.postgis = cast(SpatialSql, database.features)
    if shadowed:
        chosen.qualify(shadowed)
    return chosen

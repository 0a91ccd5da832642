"""What the SQL must allow for on this server."""

from vkg.backends.interface import Database


def variant(database: Database) -> frozenset[str]:
    (((encoding,),),) = database.stream("SHOW server_encoding")
    return frozenset(() if encoding == "UTF8" else {f"encoding={encoding}"})

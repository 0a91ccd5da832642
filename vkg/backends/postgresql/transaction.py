"""A transaction of several statements, for generated views. It is the only way in which vkg writes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psycopg
from psycopg.rows import tuple_row

from vkg.backends.interface import TextRow
from vkg.backends.postgresql.pool import Pool
from vkg.backends.postgresql.session import encode
from vkg.errors import DatabaseError

_FIXES = {
    "25006": "Connect to the primary server, as a role that may write.",
    "42501": "This role needs CREATE on the schema, SELECT on the mapped tables, and to own vkg's views.",
}


@contextmanager
def transaction(pool: Pool, place: str, writing: bool) -> Iterator[Callable[[str], list[TextRow]]]:
    lease = pool.take()
    connection, committing = lease.connection, False

    def run(sql: str) -> list[TextRow]:
        with connection.cursor(row_factory=tuple_row) as cursor:
            cursor.execute(encode(sql), prepare=False)
            return cursor.fetchall() if cursor.description else []

    try:
        with connection.transaction(force_rollback=not writing):
            # Each statement must see what was committed while this one waited for a lock.
            run(f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED{'' if writing else ', READ ONLY'}")
            run("SET LOCAL client_encoding = 'UTF8'")
            yield run
            committing = True
    except psycopg.Error as error:
        cause = (
            error.diag.message_primary or (str(error).strip() or "the connection was lost").splitlines()[0]
        )
        fix = _FIXES.get(error.sqlstate or "") or error.diag.message_hint or ""
        unknown = committing and connection.broken
        outcome = "Run it again: the commit may not have arrived." if unknown else "Nothing was changed."
        raise DatabaseError(cause, place=place, fix=f"{outcome} {fix}".strip()) from None
    finally:
        (lease.discard if connection.closed else lease.give_back)()

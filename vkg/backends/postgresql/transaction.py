"""A transaction of several statements, for generated views. It is the only way in which vkg writes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import psycopg
from psycopg.rows import tuple_row

from vkg.backends.inprocess import Run, Runs
from vkg.backends.interface import TextRow
from vkg.backends.postgresql.pipeline_mode import hang_up
from vkg.backends.postgresql.pool import Pool
from vkg.backends.postgresql.session import encode
from vkg.errors import DatabaseError

_FIXES = {
    "25006": "Connect to the primary server, as a role that may write.",
    "42501": "This role needs CREATE on the schema, SELECT on the mapped tables, and to own vkg's views.",
}
# So that the statement of a killed process ends too, and frees its locks. Some servers refuse the setting.
_WATCH_CLIENT = """DO $$ BEGIN SET LOCAL client_connection_check_interval = '1s';
EXCEPTION WHEN invalid_parameter_value OR insufficient_privilege OR undefined_object THEN NULL; END $$"""


@contextmanager
def transaction(
    pool: Pool, runs: Runs, place: str, writing: bool
) -> Iterator[Callable[[str], list[TextRow]]]:
    """It has no timeout. Ctrl-C, or closing `runs`, cancels its statement and rolls it back."""
    runs.check()
    lease = pool.take()
    connection, committing, reusable = lease.connection, False, False

    def interrupt() -> None:
        try:
            connection.cancel_safe(timeout=5)
        except (psycopg.Error, OSError):
            hang_up(connection)

    stoppable = Run(interrupt, lambda error: error)

    def run(sql: str) -> list[TextRow]:
        return stoppable.step(partial(execute, sql))

    def execute(sql: str) -> list[TextRow]:
        with connection.cursor(row_factory=tuple_row) as cursor:
            cursor.execute(encode(sql), prepare=False)
            return cursor.fetchall() if cursor.description else []

    try:
        with runs.watching(stoppable, None), connection.transaction(force_rollback=not writing):
            # Each statement must see what was committed while this one waited for a lock.
            run(f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED{'' if writing else ', READ ONLY'}")
            run("SET LOCAL client_encoding = 'UTF8'")
            if writing:
                run(_WATCH_CLIENT)
            yield run
            committing = True
        reusable = True
    except psycopg.Error as error:
        reusable = not connection.closed
        cause = (
            error.diag.message_primary or (str(error).strip() or "the connection was lost").splitlines()[0]
        )
        fix = _FIXES.get(error.sqlstate or "") or error.diag.message_hint or ""
        unknown = committing and connection.broken
        outcome = "Run it again: the commit may not have arrived." if unknown else "Nothing was changed."
        raise DatabaseError(cause, place=place, fix=f"{outcome} {fix}".strip()) from None
    finally:
        # After a stop, a late request to cancel might reach the connection's next user.
        (lease.give_back if reusable else lease.discard)()

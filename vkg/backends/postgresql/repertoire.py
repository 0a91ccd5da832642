"""Asks a server whose encoding is not UTF8 which characters it has.

Python's codecs differ from the server's conversions, so each possible code is tried on the server. A
conversion that fails is an error, which only PL/pgSQL can catch within one statement.
"""

from collections.abc import Callable, Sequence
from itertools import product

from psycopg import DataError

from vkg.backends.interface import Database, TextRow

Run = Callable[[str], list[TextRow]]

_HIGH = range(0xA1, 0xFF)
_JAPANESE = [*product(_HIGH), (0x8E,), *product([0x8F], _HIGH)]
# What may stand before the last octet of a character. The other encodings have one octet for each.
_PREFIXES: dict[str, Sequence[tuple[int, ...]]] = {
    "EUC_CN": [*product(_HIGH)],
    "EUC_KR": [*product(_HIGH)],
    "EUC_JP": _JAPANESE,
    "EUC_JIS_2004": _JAPANESE,
    "EUC_TW": [*product(_HIGH), *product([0x8E], range(0xA1, 0xA8), _HIGH)],
}

_MAY_USE_PLPGSQL = """
SELECT 1 FROM pg_catalog.pg_language
WHERE lanname = 'plpgsql' AND pg_catalog.has_language_privilege(oid, 'USAGE')"""
_SENT = "pg_catalog.encode(pg_catalog.convert(code, pg_catalog.getdatabaseencoding(), 'UTF8'), 'hex')"
_ENTRY = f"pg_catalog.concat(pg_catalog.encode(code, 'hex'), ':', {_SENT})"
_TRY_EACH = f"""DO $$
DECLARE code bytea; entries text[];
BEGIN
    FOR code IN {{codes}} LOOP
        BEGIN
            entries := pg_catalog.array_append(entries, {_ENTRY});
        EXCEPTION WHEN data_exception THEN NULL;
        END;
    END LOOP;
    PERFORM pg_catalog.set_config('vkg.repertoire', pg_catalog.array_to_string(entries, ' '), true);
END $$"""


def read_repertoire(database: Database, encoding: str) -> dict[bytes, str]:
    """For each code beyond ASCII, the text that the server sends for it."""
    prefixes = [bytes(prefix).hex() for prefix in _PREFIXES.get(encoding, [()])]
    last = _HIGH if encoding in _PREFIXES else range(0x80, 0x100)
    catching = bool(list(database.stream(_MAY_USE_PLPGSQL)))
    with database.transaction(writing=False) as run:
        if catching:
            run(_TRY_EACH.format(codes=_codes(prefixes, last)))
            entries = str(run("SELECT pg_catalog.current_setting('vkg.repertoire')")[0][0]).split()
        else:
            run("SAVEPOINT trial")
            entries = [entry for prefix in prefixes for entry in _by_bisection(run, prefix, last)]
    pairs = (entry.split(":") for entry in entries)
    return {bytes.fromhex(code): bytes.fromhex(sent).decode() for code, sent in pairs}


def _codes(prefixes: Sequence[str], last: range) -> str:
    listed = ", ".join(f"'{prefix}'" for prefix in prefixes)
    return (
        "SELECT pg_catalog.decode(prefix || pg_catalog.to_hex(octet), 'hex') AS code"
        f" FROM pg_catalog.unnest(ARRAY[{listed}]) AS prefix,"
        f" pg_catalog.generate_series({last[0]}, {last[-1]}) AS octet"
    )


def _by_bisection(run: Run, prefix: str, last: range) -> list[str]:
    """The slow way, for a role that may not use PL/pgSQL."""
    try:
        return [str(entry) for (entry,) in run(f"SELECT {_ENTRY} FROM ({_codes([prefix], last)}) AS codes")]
    except DataError:
        run("ROLLBACK TO trial")
    halves = (last[: len(last) // 2], last[len(last) // 2 :]) if len(last) > 1 else ()
    return [entry for half in halves for entry in _by_bisection(run, prefix, half)]

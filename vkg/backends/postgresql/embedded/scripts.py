"""Loads a SQL script or a plain pg_dump with psql, which alone knows all of that format."""

import re
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from vkg.backends.postgresql.embedded.installation import environment
from vkg.backends.postgresql.embedded.script_text import script_blocks
from vkg.errors import DatabaseError

# Lines of a newer pg_dump that an older psql or server refuses. Their context tells them from data.
_RESTRICT = re.compile(rb"(?:--[^\n]*\n|\r?\n)*\\restrict (\w+)")
_NEWER_SETTING = re.compile(
    rb"(SET idle_in_transaction_session_timeout = 0;\r?\n)SET transaction_timeout = 0;"
)
_NAME = rb'(?:"(?:[^"\n]|"")+"|[A-Za-z_][\w$]*)'
_ROLE_USE = re.compile(
    rb"\n(?:ALTER [^\n]* OWNER TO|GRANT [^\n]* TO|REVOKE [^\n]* FROM) (" + _NAME + rb")[^\n]*;"
)
_ROLE_CREATION = re.compile(rb"\nCREATE (?:ROLE|USER|GROUP) (" + _NAME + rb")", re.I)
_OTHER_FILE = re.compile(
    rb"\n[ \t]*(?:\\(?:ir?|include\w*|copy|lo_import)\s|copy\s[^;]*?\sfrom\s+(?:'|program\s))", re.I
)
_NOT_ROLES = {"public", "postgres", "current_user", "current_role", "session_user", "group", "none"}
_ERROR = re.compile(r"^(?:psql:(.*?):(\d+): )?(?:ERROR|FATAL|error): +(.*)", re.M)
_MISSING_ROLE = re.compile(r'role "(.+)" does not exist')


class Loaded(NamedTuple):
    database: str  # where the script ended: it may connect to a database that it made
    self_contained: bool  # it read no other file


class MissingRole(DatabaseError):
    """The script names a role that it does not create. Another try needs a new database."""

    role = ""


def load_script(programs: Path, url: str, path: Path, roles: frozenset[str] = frozenset()) -> Loaded:
    """Run the script up to its first error, and gather statistics. Owners and grantees are created."""
    with tempfile.NamedTemporaryFile(prefix="vkg-", suffix=".sql") as copy:
        named, self_contained = _prepare(path, copy)
        command = [str(programs / "psql"), "-XqAtw", "-v", "ON_ERROR_STOP=1", "-d", url, "-o", "/dev/null"]
        for role in sorted(roles | named):
            command += ["-c", _create_role(role)]
        command += ["-f", copy.name, "-c", "RESET SESSION AUTHORIZATION", "-c", "VACUUM ANALYZE"]
        done = subprocess.run(
            [*command, "-c", r"\echo :DBNAME"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=path.parent,
            env=environment() | {"PGOPTIONS": "-c client_min_messages=error"},
            check=False,
        )
    if done.returncode:
        raise _failure(done.stderr.decode(errors="replace").replace(copy.name, str(path)), path)
    return Loaded(done.stdout.decode(errors="replace").splitlines()[-1], self_contained)


def _prepare(path: Path, copy: IO[bytes]) -> tuple[set[str], bool]:
    """Write the script as psql wants it, line for line. Gives the roles that it takes for granted."""
    used: set[bytes] = set()
    created: set[bytes] = set()
    self_contained, key = True, b""
    try:
        for block in script_blocks(path):
            if b"\0" in block:
                raise DatabaseError(
                    "this is not SQL text",
                    place=str(path),
                    fix="If it is a pg_dump archive, convert it: pg_restore -f dump.sql ARCHIVE",
                )
            lines = b"\n" + block
            used.update(_ROLE_USE.findall(lines))
            created.update(_ROLE_CREATION.findall(lines))
            self_contained = self_contained and not _OTHER_FILE.search(lines)
            if not copy.tell() and (header := _RESTRICT.match(block)):
                key = header[1]
            if key and key in block:
                block = re.sub(rb"(?m)^\\(?:un)?restrict " + key + rb"(?=\r?$)", b"", block)
            copy.write(_NEWER_SETTING.sub(rb"\1", block))
        copy.flush()
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise DatabaseError(f"cannot read the script: {error}", place=str(path)) from None
    roles = set(map(_unquote, used)) - set(map(_unquote, created)) - _NOT_ROLES
    return {role for role in roles if not role.startswith("pg_")}, self_contained


def _unquote(name: bytes) -> str:
    text = name.decode(errors="replace")
    return text[1:-1].replace('""', '"') if text.startswith('"') else text.lower()


def _create_role(role: str) -> str:
    # A superuser, since the script may act as this role and count on rights that it had elsewhere.
    name = role.replace('"', '""')
    body = f'BEGIN CREATE ROLE "{name}" SUPERUSER; EXCEPTION WHEN duplicate_object THEN NULL; END'
    return "DO '" + body.replace("'", "''") + "'"


def _failure(output: str, path: Path) -> DatabaseError:
    found = _ERROR.search(output)
    if found is None:
        return DatabaseError(f"loading failed: {output.strip()[-500:]}", place=str(path))
    file, line, cause = found.groups()
    place = f"{file}:{line}" if line else str(path)
    if missing := _MISSING_ROLE.fullmatch(cause):
        error = MissingRole(cause, place=place)
        error.role = missing[1]
        return error
    if cause.startswith("VACUUM cannot run inside") and not line:
        return DatabaseError("the script ends inside a transaction", place=place, fix="End it with COMMIT.")
    details = [text[:200] for text in output[found.end() :].strip("\n").splitlines()[:4]]
    fix = "Correct the script, or load it into a server of your own and give that server's URL."
    return DatabaseError("\n".join([cause, *details]), place=place, fix=fix)

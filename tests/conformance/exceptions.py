"""The W3C tests that vkg fails, each with its reason. One that starts to pass fails the run."""

from typing import NamedTuple

import pytest

import vkg


class Excuse(NamedTuple):
    reason: str
    raises: type[Exception]
    unless_extension: str | None = None  # with this one installed the test must pass


_NO_SHA1 = Excuse("PostgreSQL has SHA1 only in pgcrypto", vkg.UnsupportedError, "pgcrypto")
EXCEPTIONS = {
    "sparql11/functions/sha1-01": _NO_SHA1,
    "sparql11/functions/sha1-02": _NO_SHA1,
}


def excuse(request: pytest.FixtureRequest, name: str, extensions: frozenset[str] = frozenset()) -> None:
    """Marks the running test as a strict expected failure, if it is listed."""
    if (entry := EXCEPTIONS.get(name)) and entry.unless_extension not in extensions:
        request.applymarker(pytest.mark.xfail(reason=entry.reason, raises=entry.raises, strict=True))

"""Finds the backend for a target. There is no default one.

A built-in backend is a folder here whose module `backend` has a `BACKEND`. Installed packages add theirs
to the entry point group `vkg.backends`, which is read only for a target that no built-in backend takes.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module

from vkg.backends.interface import Backend, Database
from vkg.backends.targets import bind_of, scheme_of
from vkg.errors import DatabaseError, Error, UnsupportedError

GROUP = "vkg.backends"
_HEADER_BYTES = 64
# For messages: the systems without a backend that Ontop's users are likeliest to bring, by their schemes.
_SYSTEMS = {
    "h2": "H2",
    "oracle": "Oracle",
    "trino": "Trino",
    **dict.fromkeys(("sqlserver", "mssql", "jtds"), "SQL Server"),
}


def open_database(target: object, init_script: str | None = None) -> Database:
    """Connects to a URL or a file, or through an object of SQLAlchemy or of a driver."""
    if isinstance(target, os.PathLike):
        target = os.fspath(target)
    bind = bind_of(target)
    if scheme := scheme_of(target if bind is None else bind.engine):
        backend = backend_for_scheme(scheme)
    else:
        backend = _taking(target, _built_in()) or _taking(target, _installed()[0])
    if backend is None:
        raise _no_backend(target, scheme)
    if init_script and not isinstance(target, str):
        fix = "Give the database's URL, or run the script yourself and take the key out."
        raise UnsupportedError(f"jdbc.initScript cannot be run on a {type(target).__name__}", fix=fix)
    if init_script:
        return backend.connect_with_script(str(target), init_script)
    return backend.connect(target) if bind is None else backend.borrow(target)


def backend_for_scheme(scheme: str) -> Backend | None:
    """A broken package is an error only for the scheme that its entry point is named after."""

    def candidates() -> Iterator[Backend]:
        yield from _built_in(scheme)
        yield from _built_in()
        named, failures = _installed(scheme)
        if failures and not named:
            raise failures[0]
        yield from named
        yield from _installed()[0]

    return next((backend for backend in candidates() if scheme in backend.schemes), None)


def _taking(target: object, backends: Sequence[Backend]) -> Backend | None:
    if not isinstance(target, str):
        packages = {kind.__module__.partition(".")[0].lstrip("_") for kind in type(target).__mro__}
        return next((each for each in backends if packages.intersection(each.driver_packages)), None)
    header = b""
    if os.path.isfile(target):
        with suppress(OSError), open(target, "rb") as file:
            header = file.read(_HEADER_BYTES)
    # The content comes first, since several systems share extensions such as .db.
    for backend in backends:
        if backend.recognizes(target, header):
            return backend
    fitting = {end: each for each in backends for end in each.extensions if target.lower().endswith(end)}
    return fitting[max(fitting, key=len)] if fitting else None


def _built_in(only: str | None = None) -> list[Backend]:
    here = os.path.dirname(__file__)
    return [
        import_module(f"vkg.backends.{folder}.backend").BACKEND
        for folder in sorted(os.listdir(here))
        if only in (None, folder) and os.path.isfile(os.path.join(here, folder, "backend.py"))
    ]


def _installed(only: str | None = None) -> tuple[list[Backend], list[Error]]:
    """The backends of other packages, and an error for each one that cannot be loaded."""
    from importlib.metadata import entry_points

    backends: list[Backend] = []
    failures: list[Error] = []
    for entry in entry_points(group=GROUP):
        if only not in (None, entry.name.lower()):
            continue
        try:
            backends.append(_checked(entry.load()))
        except Exception as error:
            package = f"the package {entry.dist.name}" if entry.dist else "its package"
            cause = f"the backend {entry.name} ({entry.value}) cannot be loaded: {type(error).__name__}"
            failures.append(DatabaseError(f"{cause}: {error}", fix=f"Upgrade or remove {package}."))
    return backends, failures


def _checked(loaded: object) -> Backend:
    backend = loaded() if isinstance(loaded, type) and issubclass(loaded, Backend) else loaded
    if not isinstance(backend, Backend):
        raise TypeError("it is not a Backend")
    if not isinstance(backend.name, str):
        raise TypeError("its name is not a string")
    for declared in (backend.schemes, backend.extensions, backend.driver_packages):
        if isinstance(declared, str) or not all(isinstance(each, str) for each in declared):
            raise TypeError(f"{declared!r} is not a tuple of strings")
    return backend


def _no_backend(target: object, scheme: str | None) -> Error:
    installed, failures = _installed()
    backends = [*_built_in(), *installed]
    broken = "".join(f"\nAlso, {failure.cause}" for failure in failures)
    if scheme and (not isinstance(target, str) or re.match(r"jdbc:|[\w+]+://", target)):
        names = dict.fromkeys(backend.name for backend in backends)
        system = _SYSTEMS.get(scheme, scheme)
        fix = (
            f"vkg runs on {', '.join(names)}. Install a package that adds a backend for {system},"
            " write one (see docs/internals/extending.md), or copy the tables to one of these."
        )
        cause = f"{system} databases are not supported: no installed backend takes this address"
        return UnsupportedError(cause, fix=fix + broken)
    schemes = ", ".join(f"{each.schemes[0]}://" for each in backends if each.schemes)
    extensions = ", ".join(end for each in backends for end in each.extensions)
    fix = f"Give a URL ({schemes}) or a file ({extensions}).{broken}"
    if not isinstance(target, str):
        return DatabaseError(f"a {type(target).__name__} is not a database", fix=fix)
    # Anything but a file may be a mistyped URL, with a password in it.
    place = target if os.path.exists(target) else None
    return DatabaseError("the database is neither a URL nor a file of a known kind", place=place, fix=fix)

"""Writes the files of a first project."""

import os
from collections.abc import Iterable
from pathlib import Path

from vkg.bootstrap.design import Design
from vkg.bootstrap.documents import mapping_text, ontology_text, query_text
from vkg.errors import Error
from vkg.results.escaping import one, turtle_string
from vkg.results.output import write_document

MAPPING, ONTOLOGY, QUERY, SETTINGS = FILES = ("mapping.ttl", "ontology.ttl", "query.rq", "vkg.toml")


def refuse_to_overwrite(folder: Path) -> None:
    if present := [name for name in FILES if os.path.lexists(folder / name)]:
        fix = "Choose another folder, or pass --force to replace them."
        raise Error(f"this folder already has {', '.join(present)}", place=str(folder), fix=fix)


def write_project(folder: Path, design: Design, db: str | Path) -> None:
    """`db` is a URL with no password in it, or the database's file."""
    if isinstance(db, Path):
        db = _from_folder(db, folder)
    settings = (("db", db), ("mapping", MAPPING), ("ontology", ONTOLOGY))
    texts = (mapping_text(design), ontology_text(design), query_text(design), _toml(settings))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Error(f"cannot make the folder: {error.strerror}", place=str(folder)) from None
    for name, text in zip(FILES, texts, strict=True):
        write_document([text], folder / name)


def _from_folder(file: Path, folder: Path) -> str:
    """Relative if the two are likely to move together."""
    file, folder = file.resolve(), folder.resolve()
    if not file.is_relative_to(folder.parent):
        return file.as_posix()
    path = Path(os.path.relpath(file, folder)).as_posix()
    return path if path.startswith("../") else f"./{path}"


def _toml(settings: Iterable[tuple[str, str]]) -> str:
    return "".join(f'{key} = "{one(turtle_string, value)}"\n' for key, value in settings)  # same escapes

"""Keeps loaded mappings and ontologies on disk. Any trouble with an entry only makes it a miss."""

import gc
import hashlib
import io
import os
import pickle
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from vkg.files.cache_folder import cache_folder
from vkg.files.stamps import stamp
from vkg.results.output import replacing
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal
from vkg.terms.sqltypes import SqlType
from vkg.version import __version__

MAX_ENTRIES = 100
MAX_BYTES = 256 * 2**20

# All that an entry may name. These only hold data, so reading an entry runs no code of its choosing.
_DATA_CLASSES = {
    "decimal": {"Decimal"},
    "vkg.algebra.patterns": {"DataSome", "Role"},
    "vkg.algebra.plan": {"Block", "Call", "Col", "Const", "Scan"},
    "vkg.algebra.terms": {"Shape", "Term"},
    "vkg.catalog.facts": {"Index", "IndexKey", "Promise"},
    "vkg.catalog.tables": {"ArraySearch", "Column", "ForeignKey", "Outline", "Table"},
    "vkg.mapping.assertions": {"Assertion"},
    "vkg.ontology.model": {"Constraints", "LeftOut", "Ontology"},
    "vkg.ontology.tbox": {"Some", "TBox"},
    "vkg.terms.rdf": {"IRI", "BlankNode", "Kind", "Literal"},
    "vkg.terms.sqltypes": {"SqlType"},
    "vkg.terms.templates": {"Template"},
}
_DIGEST_BYTES = 32


def _fields(term: Any) -> tuple[object, ...]:
    return tuple(getattr(term, name) for name in term.__match_args__)


class _DataPickler(pickle.Pickler):
    # Early releases of Python 3.11 would write an enum's member as a call of getattr.
    dispatch_table = dict.fromkeys((Kind, SqlType), lambda member: (type(member), (member.value,)))
    # A term's constructor is several times quicker than the restoring of a frozen dataclass's state.
    dispatch_table |= dict.fromkeys((IRI, BlankNode, Literal), lambda term: (type(term), _fields(term)))


class _DataUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _DATA_CLASSES.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is not one of vkg's data classes")
        return super().find_class(module, name)


def key(files: Sequence[Path], options: str) -> str | None:
    """A fingerprint of the files, the options and vkg itself. None if a file cannot be read twice."""
    try:
        if not all(file.is_file() for file in files):
            return None
        # A file's place counts: it is the base of its relative IRIs, and messages name it as it was given.
        contents = [(str(f), os.path.abspath(f), hashlib.sha256(f.read_bytes()).digest()) for f in files]
        return hashlib.sha256(ascii((contents, options, _code_stamp())).encode()).hexdigest()[:40]
    except (OSError, ValueError):
        return None


@cache
def _code_stamp() -> object:
    """The version is not enough in a checkout, where the code changes under one number."""
    stamps = []
    for folder, subfolders, names in os.walk(os.path.dirname(os.path.dirname(__file__))):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        for name in names:
            status = os.stat(os.path.join(folder, name))
            stamps.append((name, status.st_size, status.st_mtime_ns))
    return __version__, sys.version, sorted(stamps)


def read(key: str) -> Any:
    """What was written under this key, unless a file that it was made from has changed; else None."""
    collecting = gc.isenabled()
    gc.disable()  # it would walk the new objects again and again, and find no garbage
    try:
        file = _folder() / key
        data = file.read_bytes()
        body = data[_DIGEST_BYTES:]
        if hashlib.sha256(body).digest() != data[:_DIGEST_BYTES]:
            return None
        with suppress(OSError):
            file.touch()
        stamps, value = _DataUnpickler(io.BytesIO(body)).load()
        return value if all(stamp(Path(path)) == then for path, then in stamps.items()) else None
    except Exception:  # unpickling may raise anything
        return None
    finally:
        if collecting:
            gc.enable()


def write(key: str, value: object, stamps: Mapping[str, str] | None = None) -> None:
    """`stamps` extend the key, by the files that only reading could name: imports and their catalogs."""
    with suppress(Exception):
        _DataPickler(pickled := io.BytesIO(), protocol=5).dump((dict(stamps or {}), value))
        body = pickled.getvalue()
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(folder / key) as file:
            file.write(hashlib.sha256(body).digest() + body)
        _evict(folder)


def _evict(folder: Path) -> None:
    """Drops the least recently used entries, and the drafts of writers that were killed."""
    entries = sorted(os.scandir(folder), key=lambda entry: entry.stat().st_mtime_ns, reverse=True)
    count = size = 0
    for entry in entries:
        if entry.name.startswith("."):
            drop = entry.stat().st_mtime < time.time() - 3600
        else:
            count += 1
            size += entry.stat().st_size
            drop = count > MAX_ENTRIES or size > MAX_BYTES
        if drop:
            os.unlink(entry)


def _folder() -> Path:
    return cache_folder() / "specifications"

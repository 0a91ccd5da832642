"""Telling later whether files that were consulted still say the same."""

import hashlib
import os
from pathlib import Path

RDF_SUFFIXES = (".owl", ".ttl", ".rdf", ".rdfs", ".owx", ".ofn", ".omn", ".xml", ".jsonld", ".nt", ".n3")


def stamp(path: Path) -> str:
    """Changes with a file's content, or with any RDF file of a folder. Empty if nothing can be read there."""
    try:
        if path.is_dir():
            statuses = [(file.name, file.stat()) for file in rdf_files(path)]
            data = ascii([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in statuses]).encode()
        elif path.is_file():
            data = path.read_bytes()
        else:
            return ""
    except (OSError, ValueError):
        return ""
    return hashlib.sha256(data).hexdigest()


def rdf_files(folder: Path) -> list[Path]:
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return []
    return [folder / n for n in names if n.lower().endswith(RDF_SUFFIXES) and os.path.isfile(folder / n)]

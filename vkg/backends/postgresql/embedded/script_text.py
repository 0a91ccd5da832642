"""A SQL script as psql wants it, however it was saved. It may be a large dump, so it comes in blocks."""

import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from vkg.files.text import marked_encoding

_BLOCK = 1 << 20
_DECLARATION = re.compile(rb"(?im)^(SET client_encoding (?:=|TO) )'?\w+'?;")


def script_blocks(path: Path) -> Iterator[bytes]:
    """Whole lines, unzipped, each ending in a line feed.

    Bytes with no mark are not recoded, since a dump names its encoding. The first line tells how lines
    end: in a file saved with line feeds, a carriage return is part of a value.
    """
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        mark, encoding = marked_encoding(stream.peek(4)[:4])
        stream.read(mark)
        ending = None
        for block in _recoded(stream, encoding) if encoding else _lines(stream):  # type: ignore[arg-type]
            if ending is None:
                first = re.search(rb"\r?\n", block)
                ending = first[0] if first else b"\r"
                if encoding:  # an editor recoded the dump, and left its declaration as it was
                    block = _DECLARATION.sub(rb"\1'UTF8';", block, count=1)
            block = block.replace(ending, b"\n")
            yield block if block.endswith(b"\n") else block + b"\n"


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    while block := stream.read(_BLOCK):
        yield block + stream.readline()


def _recoded(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    if encoding == "utf-8":
        yield from _lines(stream)
        return
    with io.TextIOWrapper(stream, encoding, newline="\n") as text:
        while characters := text.read(_BLOCK):
            yield (characters + text.readline()).encode()

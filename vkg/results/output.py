"""Writes a document to a file or a stream, so that a part of one never passes for the whole."""

import errno
import io
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from vkg.errors import Error

Destination = str | os.PathLike[str] | IO[str] | IO[bytes]

# What was sent down a stream cannot be taken back, and CSV or N-Triples may end after any line.
# An open quotation is a syntax error in every format.
BROKEN_OFF = '"INCOMPLETE: an error stopped this document here\n'


def write_document(chunks: Iterable[str], destination: Destination) -> None:
    with opened(destination) as stream:
        _send(chunks, stream)


@contextmanager
def opened(destination: Destination) -> Iterator[IO[Any]]:
    """A closed pipe is the reader's choice, not a fault, so it stays a BrokenPipeError."""
    name = os.fspath(destination) if isinstance(destination, str | os.PathLike) else None
    try:
        if not isinstance(destination, str | os.PathLike):
            yield destination
        elif _is_stream(os.fspath(destination)):
            with open(destination, "ab") as stream:
                yield stream
        else:
            with replacing(destination) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        fix = "Create its folder first." if error.errno == errno.ENOENT else None
        raise Error(f"cannot write the output: {error.strerror or error}", place=name, fix=fix) from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path`, or of what it links to, if the block ends well."""
    target = os.path.realpath(path)
    mode = stat.S_IMODE(os.stat(target).st_mode) if os.path.exists(target) else None
    if mode is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = os.path.join(os.path.dirname(target), f".vkg-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as file:
            if mode is not None:
                os.chmod(draft, mode)
            yield file
        os.replace(draft, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise


def _is_stream(path: str) -> bool:
    """Whether it is a pipe or a device, or a file that the shell has opened for this process."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return False
    return not stat.S_ISREG(status.st_mode) or os.path.abspath(path).startswith(
        ("/dev/std", "/dev/fd/", "/proc/self/fd/")
    )


def _send(chunks: Iterable[str], stream: IO[Any]) -> None:
    write = _writer(stream)
    begun = False
    try:
        for chunk in chunks:
            write(chunk)
            begun = True
    except Error:
        if begun:
            with suppress(OSError):
                write(BROKEN_OFF)
        raise


def _writer(stream: IO[Any]) -> Callable[[str], None]:
    if not hasattr(stream, "write"):
        raise Error(f"a destination is a path or an open file, not {type(stream).__name__}")
    try:
        stream.write("")
        binary = False
    except TypeError:
        binary = True
    flush = getattr(stream, "flush", lambda: None)
    # A file without a buffer, as stdout is under PYTHONUNBUFFERED, may take a part and raise nothing.
    raw = getattr(stream, "buffer", stream)
    encoding = getattr(stream, "encoding", "utf-8")
    unbuffered = isinstance(raw, io.FileIO) and encoding.lower() == "utf-8"

    def write(chunk: str) -> None:
        try:
            if unbuffered:
                flush()
                rest = memoryview(chunk.encode())
                while rest:
                    rest = rest[os.write(raw.fileno(), rest) :]
            else:
                stream.write(chunk.encode() if binary else chunk)
        except UnicodeEncodeError as error:
            raise Error(
                f"the destination's encoding, {error.encoding}, cannot hold {error.object[error.start]!r}",
                fix="Open it in binary mode or as UTF-8.",
            ) from error
        flush()

    return write

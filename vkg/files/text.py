"""The one place where a user's file becomes text."""

import codecs
import os
import re
from pathlib import Path

from vkg.errors import Error, did_you_mean
from vkg.files import bounds
from vkg.files.misplaced import refuse_address

_CHUNK = 1 << 16
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark, the zero bytes of the first characters tell: every format read here begins with ASCII.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""")


def read_text(path: Path | str, error: type[Error], limit: str | None = None) -> str:
    """The file's text, with `\\n` for line ends. `limit` names the one on its size."""
    path = Path(path)
    if not os.path.exists(path):
        refuse_address(str(path), "no such file", error)
    try:
        data = _read_within(path, limit, error) if limit else path.read_bytes()
    except FileNotFoundError:
        raise error("no such file", place=str(path), fix=_similar_file(path)) from None
    except IsADirectoryError:
        raise error("this is a folder", place=str(path), fix="Name a file.") from None
    except UnicodeEncodeError:
        cause = "the file's name has letters that the locale cannot spell"
        raise error(cause, place=str(path), fix="Use a UTF-8 locale, or set PYTHONUTF8=1.") from None
    except (OSError, ValueError) as failure:
        reason = getattr(failure, "strerror", None) or failure
        raise error(f"cannot read the file: {reason}", place=str(path)) from None
    return decode(data, str(path), error)


def _read_within(path: Path, limit: str, error: type[Error]) -> bytes:
    """A pipe does not tell its size, so the bytes are counted as they come too."""
    data = bytearray()
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while True:
            bounds.check(limit, max(size, len(data)), "the file is larger than {} bytes", str(path), error)
            if not (chunk := file.read(_CHUNK)):
                return bytes(data)
            data += chunk


def decode(data: bytes, name: str, error: type[Error]) -> str:
    """UTF-8, unless the bytes themselves say otherwise."""
    data, encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise error(f"unknown encoding {encoding}", place=f"{name}:1", fix="Save it as UTF-8.") from None
    except UnicodeDecodeError as failure:
        line = _line_feeds(data[: failure.start].decode(encoding, "replace")).count("\n") + 1
        raise error(
            f"the byte 0x{data[failure.start]:02X} is not valid {encoding.upper()}",
            place=f"{name}:{line}",
            fix="Save the file as UTF-8. From a Windows code page: iconv -f cp1252 -t utf-8",
        ) from None
    if not encoding.startswith("utf") and not text.isascii() and _is_utf_8(data):
        raise error(
            f"the file says that it is in {encoding.upper()}, but its bytes are UTF-8",
            place=f"{name}:1",
            fix='Change its first line to encoding="UTF-8".',
        )
    return _line_feeds(text.lstrip("\ufeff"))


def _is_utf_8(data: bytes) -> bool:
    """Text in a code page is next to never valid UTF-8, unless all its bytes are ASCII."""
    return not data.isascii() and data.decode(errors="ignore").encode() == data


def _line_feeds(text: str) -> str:
    """A lone carriage return ends lines only in a file that has no line feed; elsewhere it is content."""
    return text.replace("\r\n" if "\n" in text else "\r", "\n")


def marked_encoding(data: bytes) -> tuple[int, str | None]:
    """The length of the byte-order mark, and the encoding if the first four bytes give it away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return len(mark), encoding
    return 0, _ZEROS.get("".join("x" if byte else "0" for byte in data[:4]))


def _encoding(data: bytes) -> tuple[bytes, str]:
    mark, encoding = marked_encoding(data)
    if encoding:
        return data[mark:], encoding
    declaration = _XML_ENCODING.match(data)
    declared = declaration[1].decode().lower() if declaration else "utf-8"
    # A declaration that reads as ASCII is not in UTF-16 or UTF-32, whatever it says.
    return data, "utf-8" if declared.startswith(("utf-16", "utf-32")) else declared


def _similar_file(path: Path) -> str | None:
    import unicodedata

    try:
        names = [other.name for other in path.parent.iterdir()]
        same = unicodedata.normalize("NFC", path.name)
        if any(name != path.name and unicodedata.normalize("NFC", name) == same for name in names):
            return "A file there looks the same, but its accents are composed differently. Rename it."
        return did_you_mean(path.name, names)
    except OSError:
        return f"There is no folder {path.parent}."

"""Reads Ontop's .properties file into the arguments of `connect()`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from vkg.backends.jdbc import Login
from vkg.config import settings
from vkg.config.jdbc import check_url, translated
from vkg.config.serving import Serving, read_serving
from vkg.errors import Error
from vkg.files.text import read_text

_ENTRY = re.compile(r"((?:\\.|[^\\=:\s])*)\s*[=:]?\s*((?:\s*+(?:\\.|[^\\\s]))*+)")
_KEY = re.compile(r"[A-Za-z][\w-]*(?:\.[\w-]+)+")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}
_DRIVER_PROPERTY = "jdbc.property."
# These steer Ontop's own workings, or allow what vkg always does. No value of theirs calls for a warning.
_NEEDLESS = (
    "jdbc.name",
    "ontop.allowRetrievingBlackBoxViewMetadataFromDB",
    "ontop.avoidPostProcessing",
    "ontop.cardinalityMode",
    "ontop.disableLimitOptimization",
    "ontop.enableValuesNode",
    "ontop.exposeSystemTables",
    "ontop.inferDefaultDatatype",
    "ontop.maxNbChildrenLiftingDBFS",
    "ontop.registerCustomSPARQLAggregateFunctions",
    "ontop.tolerateAbstractDatatype",
    "ontop.wrapMappingValuesNodesInLenses",
)
# vkg behaves as if these were true.
_ALWAYS_TRUE = ("ontop.querySuperClassesOfDomainRange",)


class Switches(NamedTuple):
    """What only this file can ask for."""

    same_as: bool = False
    distinct: bool = False
    incoming: bool = False  # DESCRIBE also gives the triples that point to a resource
    keeps_unlinked: bool = False  # the individuals without a canonical IRI
    skips_invalid: bool = False  # triples, on materializing
    init_script: str | None = None
    axiom_facts: bool = False  # the classified ontology is part of the graph
    hides_annotations: bool = False

    def __repr__(self) -> str:
        return "Switches(...)"  # the script may hold a secret


class Properties(NamedTuple):
    login: Login
    stated: dict[str, Any]  # the arguments that the file sets, but for db
    unused: tuple[str, ...]
    serving: Serving
    switches: Switches

    def arguments(self) -> dict[str, Any]:
        return self.stated | ({"db": translated(self.login).address} if self.login.url else {})


DEFAULTS = {"reasoning": "hierarchy"}  # Ontop's, where they are not vkg's


class _Entries:
    """The entries of one file. Reading one removes it, so those that remain are the unused ones."""

    def __init__(self, file: Path) -> None:
        self.values: dict[str, str] = {}
        self.places: dict[str, str] = {}
        for line, key, value in _entries(file):
            self.values[key], self.places[key] = value, f"{file}:{line}"

    def take(self, key: str) -> str | None:
        return self.values.pop(key, "") or None

    def switch(self, key: str) -> bool | None:
        if (value := self.take(key)) is None:
            return None
        if value.lower() not in ("true", "false"):
            raise Error(f"{key} must be true or false, not {value!r}", place=self.places[key])
        return value.lower() == "true"


def read_properties(file: Path) -> Properties:
    entries = _Entries(file)
    switches = _switches(entries)
    stated, login = _stated(entries), _login(entries)
    serving = read_serving(entries)
    # A stray line may be part of a password, so only what looks like a key is repeated.
    unused = [
        key if _KEY.fullmatch(key) else f"line {entries.places[key].rpartition(':')[2]}"
        for key in entries.values
    ]
    unused += [f"{name} (in jdbc.url)" for name in translated(login).unused]
    return Properties(login, stated, tuple(unused), serving, switches)


def _switches(entries: _Entries) -> Switches:
    for key in _NEEDLESS:
        entries.take(key)
    for key in _ALWAYS_TRUE:
        if entries.values.get(key, "").lower() == "true":
            entries.take(key)
    return Switches(
        same_as=bool(entries.switch("ontop.sameAs")),
        distinct=bool(entries.switch("ontop.distinctResultSet")),
        incoming=bool(entries.switch("ontop.includeFixedObjectPositionInDescribe")),
        keeps_unlinked=entries.switch("ontop.isCanonicalIRIComplete") is False,
        skips_invalid=bool(entries.switch("ontop.excludeInvalidTriplesFromResultSet")),
        init_script=entries.take("jdbc.initScript"),
        axiom_facts=bool(entries.switch("ontop.enableFactExtractionWithTBox")),
        hides_annotations=entries.switch("ontop.queryOntologyAnnotation") is False,
    )


def _stated(entries: _Entries) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    if (existential := entries.switch("ontop.existentialReasoning")) is not None:
        stated["reasoning"] = "existential" if existential else "hierarchy"
    if (authorization := entries.switch("ontop.authorization")) is not None:
        stated["authorization"] = authorization
    for key in ("ontop.ignoreInvalidMappingEntries", "ontop.ignoreInvalidLensEntries"):
        if entries.switch(key):
            stated["skip_broken"] = True
    if base := entries.take("mapping.baseIri"):
        try:
            settings.check_base_iri(base)
        except Error as error:
            raise Error(error.cause, place=entries.places["mapping.baseIri"]) from None
        stated["base_iri"] = base
    if seconds := entries.take(key := "ontop.query.defaultTimeout"):
        if not re.fullmatch(r"[+-]?[0-9]{1,9}", seconds):
            raise Error(
                f"{key} must be a whole number of seconds, not {seconds!r}", place=entries.places[key]
            )
        if int(seconds) > 0:
            stated["timeout"] = int(seconds)
    return stated


def _login(entries: _Entries) -> Login:
    options = {
        key.removeprefix(_DRIVER_PROPERTY): entries.take(key) or ""
        for key in list(entries.values)
        if key.startswith(_DRIVER_PROPERTY)
    }
    login = Login(
        entries.take("jdbc.url") or "", entries.take("jdbc.user"), entries.take("jdbc.password"), options
    )
    if login.url:
        check_url(login.url, "jdbc.url", entries.places["jdbc.url"])
    entries.take("jdbc.driver")  # the URL tells
    return login


def _entries(file: Path) -> Iterator[tuple[int, str, str]]:
    """Java's format, except that blanks at the end of a line do not count unless they are escaped."""
    lines = enumerate(read_text(file, Error).split("\n"), 1)
    for number, line in lines:
        line = line.lstrip()
        if not line or line[0] in "#!":
            continue
        whole = ""
        while _continues(line):
            whole += line.rstrip()[:-1]
            line = next(lines, (0, ""))[1].lstrip()
        if entry := _ENTRY.match(whole + line):
            yield number, _unescaped(entry[1], f"{file}:{number}"), _unescaped(entry[2], f"{file}:{number}")


def _continues(line: str) -> bool:
    """A backslash and one last space are an escaped space. Other blanks there are an editor's."""
    bare = line.rstrip()
    return (len(bare) - len(bare.rstrip("\\"))) % 2 == 1 and line[len(bare) :] != " "


def _unescaped(text: str, place: str) -> str:
    def character(found: re.Match[str]) -> str:
        if found[1] == "u":
            raise Error(r"\u needs four hexadecimal digits", place=place, fix=r"Write a backslash as \\.")
        return chr(int(found[1][1:], 16)) if found[1][1:] else _ESCAPES.get(found[1], found[1])

    units = re.sub(r"\\(u[0-9A-Fa-f]{4}|.)", character, text).encode("utf-16-le", "surrogatepass")
    try:
        return units.decode("utf-16-le")
    except UnicodeError:
        raise Error(r"a \u escape is half of a surrogate pair", place=place) from None

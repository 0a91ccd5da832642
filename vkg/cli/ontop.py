"""Ontop's spellings of the options. They are left out of --help, and docs/guides/ontop.md lists them."""

import argparse
from contextlib import suppress
from functools import partial

from vkg.cli.terminal import report
from vkg.errors import UnsupportedError

COMMANDS = {"endpoint": "serve"}
FORMATS = {"turtle": "ttl", "ntriples": "nt", "nquads": "nq"}

_NEEDLESS = ("--db-driver", "--facts-format")  # the URL and the content tell
_REFUSED = {
    "--predefined-config": "Send the queries to /sparql.",
    "--predefined-queries": "Send the queries to /sparql.",
}
_IGNORED = {
    "--portal": "vkg has its own query page",
    "--contexts": "it serves predefined queries",
    "--dev": "vkg loads changed files again anyway",
    "--lazy": "vkg connects when it starts",
    "--disable-portal-page": "the query page is always served",
    "--enable-download-ontology": "the ontology is not served",
}
_OF_ENDPOINT = ("--portal", "--contexts", "--predefined-config", "--predefined-queries")
_ENDPOINT_SWITCHES = ("--dev", "--lazy", "--disable-portal-page", "--enable-download-ontology")


def add_ontop_options(parser: argparse.ArgumentParser, command: str | None) -> None:
    add = partial(parser.add_argument, help=argparse.SUPPRESS)
    add("-l", "-v", "--ontop-views", dest="lenses", action="append")
    add("-a", dest="facts", action="append")
    add("--facts-base-iri", dest="base_iri")
    add("-u", "--db-user")
    add("-x", "--xml-catalog")
    add("-c", "--constraint", "--constraint-file", dest="constraint_file")
    add("-d", "--db-metadata")
    for name in ("--db-url", "--db-password", *_NEEDLESS):
        add(name)
    add("--enable-annotations", action="store_true")  # they always are
    if command == "query":
        add("--query", dest="query_file")
    elif command == "materialize":
        add("--no-streaming", action="store_true")
        add("--separate-files", action="store_true")
    elif command == "serve":
        for name in (*_OF_ENDPOINT, *_ENDPOINT_SWITCHES):
            with suppress(argparse.ArgumentError):  # unless `serve` has it itself
                add(name, dest=_attribute(name), action="store" if name in _OF_ENDPOINT else "store_true")


def check_ontop_options(arguments: argparse.Namespace) -> None:
    for name, fix in _REFUSED.items():
        if getattr(arguments, _attribute(name), None):
            raise UnsupportedError(f"Ontop's option {name} is not supported", fix=fix)
    for name, reason in _IGNORED.items():
        if getattr(arguments, _attribute(name), None):
            report(f"vkg: warning: {name} is ignored: {reason}.")


def _attribute(option: str) -> str:
    return option[2:].replace("-", "_")

"""Ontop's spellings of the options. They are left out of --help; see docs/reference/ontop.md."""

import argparse
from functools import partial

COMMANDS = {"endpoint": "serve"}
FORMATS = {"turtle": "ttl", "ntriples": "nt", "nquads": "nq"}

_NEEDLESS = ("--db-driver", "--facts-format")  # the URL and the content tell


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

"""`vkg explain`."""

import argparse

from vkg.cli.request import add_query_options, open_request
from vkg.cli.terminal import harmless

SUMMARY = "show how a query becomes SQL, and the database's plan for it"
EXAMPLES = """\
  vkg explain -C my-project 'SELECT * { ?x a :Person }'
  vkg explain -C my-project --analyze -q slow.rq"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_query_options(parser)
    parser.add_argument("--analyze", action="store_true", help="run the query, and show real rows and times")


def run(arguments: argparse.Namespace) -> None:
    with open_request(arguments) as request:
        explanation = request.graph.explain(request.text, request.bindings, analyze=arguments.analyze)
        print(harmless(explanation.rstrip()))

"""`vkg explain`."""

import argparse

from vkg.cli.request import add_query_options, open_request
from vkg.cli.terminal import harmless
from vkg.config import settings

SUMMARY = "show how a query becomes SQL, and the database's plan for it"
EXAMPLES = """\
  vkg explain -C my-project 'SELECT * { ?x a :Person }'
  vkg explain -C my-project --analyze -q slow.rq
  vkg explain -C my-project --draw dot -q advisors.rq | dot -Tsvg > pattern.svg"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_query_options(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--analyze", action="store_true", help="run the query, and show real rows and times")
    add("--draw", choices=settings.CHOICES["draw"], help="only draw the ontological graph patterns")


def run(arguments: argparse.Namespace) -> None:
    with open_request(arguments) as request:
        explanation = request.graph.explain(
            request.text, request.bindings, analyze=arguments.analyze, draw=arguments.draw
        )
        print(harmless(explanation.rstrip()))

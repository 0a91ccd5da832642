"""`vkg sql`."""

import argparse

from vkg.cli.request import add_query_options, open_request

SUMMARY = "print the SQL for a query"
EXAMPLES = """\
  vkg sql -C my-project -q people.rq
  vkg sql --db "$URL" -m mapping.ttl 'SELECT * { ?x a :Person }' | psql "$URL\""""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_query_options(parser)


def run(arguments: argparse.Namespace) -> None:
    with open_request(arguments) as request:
        print(request.graph.sql(request.text, request.bindings).rstrip())

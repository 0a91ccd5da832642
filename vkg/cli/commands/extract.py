"""`vkg extract`."""

import argparse
import sys

from vkg.cli.options import add_output_options, checking_usage, output_file
from vkg.cli.request import add_query_options, open_request
from vkg.cli.terminal import counted, report

SUMMARY = "write the part of the graph that a query needs"
EXAMPLES = """\
  vkg extract -C my-project -q people.rq -o people.ttl
  vkg extract -C my-project 'SELECT * { ?x :advisor [ :name "Ada" ] }' > students.nt"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_query_options(parser)
    add_output_options(parser, "nt (the default), nq, ttl, trig, rdfxml or jsonld")


def run(arguments: argparse.Namespace) -> None:
    from vkg.results.formats import choose_format

    output = output_file(arguments)
    with checking_usage():
        format = choose_format(arguments.format, output, graph=True, default="nt")
    with open_request(arguments) as request:
        kept = request.graph.extract(
            request.text, output or sys.stdout, format.name, bindings=request.bindings
        )
    # Rounded down, so that 100% means that nothing is left.
    share = int(kept.pruned * 10_000 + 1e-9) / 100
    report(f"Kept {kept.triples:,} of {counted(kept.total, 'triple')}; {share:.2f}% pruned.")

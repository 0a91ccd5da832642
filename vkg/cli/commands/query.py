"""`vkg query`."""

import argparse
import sys
from functools import partial

from vkg.cli.options import UsageError, add_output_options, checking_usage, output_file
from vkg.cli.request import add_query_options, open_request
from vkg.cli.terminal import report

SUMMARY = "answer a SPARQL query"
EXAMPLES = """\
  vkg query --db data.sql -m mapping.ttl -t ontology.ttl 'SELECT * { ?x a :Person }'
  vkg query -C my-project -q people.rq -o people.json
  vkg query -C my-project -q people.rq -o people.parquet
  vkg query -q courses.rq --bind teacher='<http://example.org/ada>' -f tsv"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_query_options(parser)
    add_output_options(
        parser,
        "table, json, xml, csv, csv-safe (no formulas for a spreadsheet), tsv, geojson or parquet; for a "
        "graph nt, nq, ttl, trig, rdfxml or jsonld (default: a table on a terminal, else csv or ttl)",
    )


def run(arguments: argparse.Namespace) -> None:
    from vkg.api.knowledge_graph import runtime_of
    from vkg.results.formats import choose_format, is_parquet
    from vkg.results.result import Result

    output = output_file(arguments)
    name = _checked_format(arguments.format, output)
    with open_request(arguments) as given:
        runtime = runtime_of(given.graph)
        request = runtime.request(given.text, given.bindings)
        stream = runtime.stream(request)
        result = Result(stream)
        for note in result.notes:
            report(f"vkg: note: {note}")
        if name == "table":
            from vkg.cli.table import table

            on_terminal = output is None and sys.stdout.isatty()
            stream.write(partial(table, on_terminal=on_terminal), output or sys.stdout)
            return
        if is_parquet(name, output):
            result.serialize(output or sys.stdout.buffer, "parquet")
            return
        graph = stream.is_graph
        with checking_usage():
            format = choose_format(name, output, graph=graph, default="ttl" if graph else "csv")
        result.serialize(output or sys.stdout, format.name)


def _checked_format(name: str | None, output: str | None) -> str | None:
    """Refuses an unusable format before the query runs. A terminal gets a table by default."""
    from vkg.results.formats import check_format, is_parquet
    from vkg.results.optional import require

    if name is None and output is None and sys.stdout.isatty():
        name = "table"
    if name != "table":
        with checking_usage():
            check_format(name, output)
    if is_parquet(name, output):
        if output is None and sys.stdout.isatty():
            raise UsageError("Parquet is not for a terminal", fix="Pass -o FILE.parquet.")
        require("Parquet", "pyarrow")
    return name

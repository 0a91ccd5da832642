"""`vkg materialize`."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vkg.cli.options import add_output_options, checking_usage, connect, connect_arguments
from vkg.cli.terminal import counted, report
from vkg.engine import settings

SUMMARY = "write the whole graph, with its inferred triples"
EXAMPLES = """\
  vkg materialize -C my-project -o graph.nq
  vkg materialize -C my-project --reasoning none --on-error repair -f nt | gzip > graph.nt.gz"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_output_options(parser, "nt, nq (the default), ttl, trig, rdfxml or jsonld")
    parser.add_argument(
        "--on-error",
        default="stop",
        metavar="ACTION",
        help="at an invalid IRI or an ill-typed literal: stop (the default), skip or repair",
    )


def run(arguments: argparse.Namespace) -> None:
    from vkg.results.formats import choose_format

    output = None if arguments.output == "-" else arguments.output
    with checking_usage():
        settings.check_choice("on_error", arguments.on_error)
        format = choose_format(arguments.format, output, graph=True, default="nq")
    watched = sys.stderr.isatty() and (output is not None or not sys.stdout.isatty())
    with connect(connect_arguments(arguments)) as graph, _progress_bar(watched) as progress:
        counts = graph.materialize(
            output or sys.stdout, format.name, on_error=arguments.on_error, progress=progress
        )
    notes = [
        f"{number:,} {what}"
        for number, what in (
            (counts.repaired, "with a repaired IRI"),
            (counts.ill_typed, "with an ill-typed literal"),
            (counts.skipped, "more skipped for a data error"),
        )
        if number
    ]
    if notes or output is not None:
        wrote = f"Wrote {counted(counts.triples, 'triple')}" + (f" to {output}" if output else "")
        report("; ".join([wrote, *notes]) + ".")


@contextmanager
def _progress_bar(watched: bool) -> Iterator[Callable[[int, float], None] | None]:
    if not watched:
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), "{task.fields[triples]:,} triples", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1, triples=0)
        yield lambda triples, done: bar.update(task, completed=done, triples=triples)

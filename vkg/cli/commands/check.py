"""`vkg check`."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vkg.cli.options import add_output_options, checking_usage, connect_arguments, given_user, output_file
from vkg.cli.terminal import harmless
from vkg.errors import VkgWarning

SUMMARY = "check the mapping against the database and the ontology, and the data against both"
EXAMPLES = """\
  vkg check -C my-project
  vkg check --db data.sql -m mapping.ttl -t ontology.ttl --no-data -f json"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_output_options(parser, "text (the default), or json with every finding")
    parser.add_argument("--no-data", action="store_true", help="leave out the checks that read rows")


def run(arguments: argparse.Namespace) -> int:
    from vkg.api.project_check import check_project
    from vkg.checking.report import check_format
    from vkg.results.output import write_document

    output = output_file(arguments)
    format = arguments.format or ("json" if (output or "").lower().endswith(".json") else "text")
    with checking_usage():
        check_format(format)
    values = connect_arguments(arguments)
    warnings.filterwarnings("ignore", ".* left out of reasoning", VkgWarning)  # the report has them in full
    with _progress_bar() as progress:
        report = check_project(values, not arguments.no_data, progress, given_user(arguments))
    write_document([harmless(report.serialize(format))], output or sys.stdout)
    return 0 if report.ok else 1


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("Checking", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

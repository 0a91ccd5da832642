"""`vkg views`."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from vkg.cli.options import UsageError, connect, connect_arguments
from vkg.cli.terminal import counted, harmless, report

if TYPE_CHECKING:
    from vkg.backends.deployment import Difference

SUMMARY = "print or create a SQL view for each class, property and query"
EXAMPLES = """\
  vkg views -C my-project > views.sql
  vkg views -C my-project --schema kg --apply -q reports/*.rq
  vkg views -C my-project --terms ex:Person foaf: --dbt my-dbt-project"""

_DONE = {"missing": "created", "changed": "replaced", "stale": "dropped"}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--schema", metavar="NAME", help="the schema for the views (default: kg)")
    for flags, metavar, help in (
        (("-q", "--query-file"), "FILE", "also make a view of each of these SELECT queries"),
        (("--terms",), "TERM", "only these classes, properties and namespaces, as in ex:Person or ex:"),
    ):
        add(*flags, action="extend", nargs="+", default=[], metavar=metavar, help=help)
    add("--materialized", action="store_true", help="store the rows, with indexes")
    action = parser.add_mutually_exclusive_group().add_argument
    action("--apply", action="store_true", help="change the database, in one transaction")
    action("--check", action="store_true", help="list what --apply would change, and exit 1 if anything")
    action("--refresh", action="store_true", help="refresh the rows of the materialized views")
    action("--drop", action="store_true", help="drop all the views that vkg made in the schema")
    action("--dbt", metavar="DIR", help="write the views as dbt models")


def run(arguments: argparse.Namespace) -> int:
    from vkg.api.knowledge_graph import runtime_of
    from vkg.views.generator import ViewGenerator

    if arguments.refresh and (arguments.terms or arguments.query_file):
        raise UsageError("--refresh takes every materialized view of the schema", fix="Drop --terms and -q.")
    schema = "kg" if arguments.schema is None else arguments.schema
    if arguments.drop:
        return _drop(arguments, schema)
    with connect(connect_arguments(arguments)) as graph:
        runtime = runtime_of(graph)
        generator = ViewGenerator(runtime.compiler, runtime.database, schema, arguments.materialized)
        if arguments.refresh:
            refreshed = generator.refresh()
            report(f"Refreshed {counted(len(refreshed), 'materialized view')} in {schema}.")
            return 0
        with runtime.clock():
            views = generator.plan(arguments.query_file, arguments.terms)
        if arguments.dbt is not None:
            generator.write_dbt(views, Path(arguments.dbt), in_schema=arguments.schema is not None)
            report(f"Wrote {counted(len(views), 'model')} to {arguments.dbt}.")
        elif not arguments.apply and not arguments.check:
            sys.stdout.write(generator.deployment(views).script())
        else:
            differences, columns = generator.compare(views, apply=arguments.apply)
            if not differences:
                report(f"The {len(views):,} views in {schema} are up to date.")
            elif arguments.apply:
                _report_changes(schema, differences, columns)
            else:
                for name, state in differences:
                    print(harmless(f"{state}: {schema}.{name}"))
                return 1
    return 0


def _report_changes(schema: str, differences: Sequence[Difference], columns: Sequence[str]) -> None:
    done = Counter(_DONE[difference.state] for difference in differences)
    report(f"Views in {schema}: {', '.join(f'{count:,} {what}' for what, count in done.items())}.")
    for name, state in differences:
        if state == "stale":
            report(harmless(f"Dropped the view {schema}.{name}."))
    for column in columns:
        report(harmless(f"Dropped the column {column}."))


def _drop(arguments: argparse.Namespace, schema: str) -> int:
    """Loads no mapping, since during a migration none may fit the tables."""
    from vkg.backends.registry import open_database
    from vkg.views.generator import drop_views

    if arguments.terms or arguments.query_file:
        raise UsageError("--drop takes all of vkg's views in the schema", fix="Leave out --terms and -q.")
    with closing(open_database(connect_arguments(arguments, needs_mapping=False)["db"])) as database:
        names = drop_views(database, schema)
    report(f"Dropped {counted(len(names), 'view')} in {schema}.")
    for name in names:
        report(harmless(f"Dropped the view {schema}.{name}."))
    return 0

"""`vkg mcp`."""

import argparse

from vkg.cli.options import connect, connect_arguments

SUMMARY = "let an assistant explore and query the graph, over the Model Context Protocol"
EXAMPLES = """\
  vkg mcp -C my-project
  vkg mcp -C my-project --user ann --role sales --timeout 10"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """It has only the shared options."""


def run(arguments: argparse.Namespace) -> None:
    from vkg.results.optional import require

    require("vkg mcp", "mcp", extra="mcp")
    from vkg.assistant.server import create_server, serve
    from vkg.config.project import FILE_NAME, project_file
    from vkg.description.examples import saved_queries

    with connect(connect_arguments(arguments), arguments) as graph:
        file = project_file(arguments.project or FILE_NAME)
        serve(create_server(graph, saved_queries(file.parent if file.exists() else None)))

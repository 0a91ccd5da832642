"""`vkg mapping`."""

import argparse
import sys

from vkg.cli.options import UsageError, connect, connect_arguments, output_file
from vkg.cli.terminal import report
from vkg.config import settings

SUMMARY = "convert a mapping between R2RML and .obda, or saturate it with the ontology"
EXAMPLES = """\
  vkg mapping convert -m mapping.obda -o mapping.ttl
  vkg mapping convert -m mapping.ttl -o mapping.obda
  vkg mapping saturate -C my-project -o saturated.ttl"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=("convert", "saturate"), help="convert needs no database")
    add("-f", "--format", choices=("r2rml", "ttl", "obda"), help="r2rml or ttl (the default), or obda")
    add("-o", "--output", metavar="FILE", help="write here; the extension .obda picks that format")


def run(arguments: argparse.Namespace) -> None:
    from vkg.mapping.obda.writer import write_obda
    from vkg.mapping.problems import Problems
    from vkg.mapping.r2rml.writer import write_r2rml
    from vkg.mapping.reading import read_mapping
    from vkg.results.output import write_document

    output = output_file(arguments)
    values = connect_arguments(arguments, needs_db=arguments.action == "saturate")
    sources = settings.source_list("mapping", values["mapping"])
    if output and settings.one_path("-o", output).resolve() in [
        p.resolve() for p in settings.path_list("mapping", sources)
    ]:
        raise UsageError(
            "the output would replace the mapping that it is made from", fix="Name another file."
        )
    if arguments.action == "saturate":
        from vkg.api.knowledge_graph import runtime_of
        from vkg.compiler.saturated import saturated_maps

        with connect(values) as graph, runtime_of(graph).clock():
            compiler, prefixes = runtime_of(graph).compiler, dict(graph.prefixes)
            maps = compiler.for_whole_graph(lambda: saturated_maps(compiler.pipeline))
    else:
        problems = Problems()
        maps, prefixes, warnings = read_mapping(sources, problems)
        if problems.errors:
            raise problems.errors[0]
        for warning in warnings:
            report(f"vkg: warning: {warning}")
    native = arguments.format == "obda" if arguments.format else (output or "").lower().endswith(".obda")
    if native and arguments.action == "convert" and (base := next((m.base for m in maps if m.base), None)):
        report(f"vkg: warning: .obda has no @base. If a column holds relative IRIs, pass --base-iri {base}.")
    write = write_obda if native else write_r2rml
    write_document(list(write(maps, prefixes, values.get("base_iri"))), output or sys.stdout)

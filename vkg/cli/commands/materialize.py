"""`vkg materialize`."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, cast

from vkg.cli.options import (
    UsageError,
    add_output_options,
    checking_usage,
    connect,
    connect_arguments,
    output_file,
)
from vkg.cli.terminal import counted, report
from vkg.config import settings
from vkg.errors import Error

if TYPE_CHECKING:
    from vkg.api.knowledge_graph import KnowledgeGraph
    from vkg.config.choices import OnError
    from vkg.results.formats import Format
    from vkg.results.materialization import Counts

SUMMARY = "write the whole graph, with its inferred triples"
EXAMPLES = """\
  vkg materialize -C my-project -o graph.nq
  vkg materialize -C my-project --reasoning none --on-error repair -f nt | gzip > graph.nt.gz"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add_output_options(parser, "nt, nq (the default), ttl, trig, rdfxml or jsonld")
    parser.add_argument(
        "--on-error",
        metavar="ACTION",
        help="at an invalid IRI or an ill-typed literal: stop (the default), skip or repair",
    )
    parser.add_argument("--compression", choices=("gzip", "zip", "no_compression"), help="of the file of -o")


def run(arguments: argparse.Namespace) -> None:
    from vkg.results.formats import choose_format

    output = output_file(arguments)
    packed = arguments.compression in ("gzip", "zip")
    if packed and output is None:
        raise UsageError("--compression needs -o", fix="Or pipe the output through gzip.")
    inner = output.removesuffix(".gz").removesuffix(".zip") if output and packed else output
    if arguments.separate_files and output is None:
        raise UsageError("--separate-files needs -o with a folder")
    with checking_usage():
        settings.check_choice("on_error", arguments.on_error or "stop")
        named = None if arguments.separate_files else inner
        format = choose_format(arguments.format, named, graph=True, default="nq")
    values = connect_arguments(arguments)
    on_error = arguments.on_error or _default_on_error(values.get("properties"))
    watched = sys.stderr.isatty() and (output is not None or not sys.stdout.isatty())
    with connect(values, arguments) as graph:
        if output and arguments.separate_files:
            counts = _write_separately(graph, output, format, arguments.compression, on_error)
        else:
            with (
                _destination(output, inner, arguments.compression) as file,
                _progress_bar(watched) as progress,
            ):
                counts = graph.materialize(file, format.name, on_error=on_error, progress=progress)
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


def _default_on_error(properties: object) -> OnError:
    if properties is None:
        return "stop"
    from vkg.config.properties import read_properties

    switches = read_properties(settings.one_path("properties", properties)).switches
    return "skip" if switches.skips_invalid else "stop"


def _write_separately(
    graph: KnowledgeGraph, folder: str, format: Format, packing: str | None, on_error: str
) -> Counts:
    from dataclasses import astuple
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from vkg.api.knowledge_graph import runtime_of
    from vkg.results.materialization import Counts, materialize
    from vkg.results.separate_files import separated

    sources, counts = runtime_of(graph).graph_runs(), []
    try:
        os.makedirs(folder, exist_ok=True)
        with TemporaryDirectory(prefix=".vkg-", dir=folder) as scratch:
            for stem, parts in separated(sources, Path(scratch)):
                inner = os.path.join(folder, stem + format.extensions[0])
                output = inner + {"gzip": ".gz", "zip": ".zip"}.get(packing or "", "")
                with _destination(output, inner, packing) as file:
                    counts.append(astuple(materialize(parts, file, format.name, on_error, None)))
    except OSError as error:
        raise Error(f"cannot write to this folder: {error.strerror}", place=folder) from None
    return Counts(*map(sum, zip(*counts, strict=True)))


@contextmanager
def _destination(
    output: str | None, inner: str | None, packing: str | None
) -> Iterator[str | IO[str] | IO[bytes]]:
    """`inner` names the document within an archive."""
    if output is None or packing not in ("gzip", "zip"):
        yield output or sys.stdout
        return
    from gzip import GzipFile
    from zipfile import ZIP_DEFLATED, ZipFile

    from vkg.results.output import replacing

    name = os.path.basename(inner or output)
    with replacing(output) as file:
        if packing == "gzip":
            with GzipFile(name, "wb", 6, file) as packed:
                yield cast(IO[bytes], packed)
        else:
            with (
                ZipFile(file, "w", ZIP_DEFLATED) as archive,
                archive.open(name, "w", force_zip64=True) as entry,
            ):
                yield entry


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

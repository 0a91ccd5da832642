"""`vkg bootstrap`."""

import argparse
import os
import re
import shlex
from contextlib import closing
from pathlib import Path

from vkg.cli.options import UsageError, connect_arguments
from vkg.cli.terminal import counted, report

SUMMARY = "write a first mapping, ontology, query and vkg.toml from the database's schema"
EXAMPLES = """\
  vkg bootstrap --db postgresql://localhost/shop -o shop
  vkg bootstrap --db dump.sql -o hr --schema hr --exclude '*_log' --base-iri https://example.com/hr/
  vkg bootstrap --db dump.sql -o direct --direct"""

_BASE = "http://example.org/"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="DIR", required=True, help="the folder to write; it is made if need be")
    add("--direct", action="store_true", help="give the W3C Direct Mapping")
    for flag, what in (
        ("schema", "only this schema"),
        ("table", "only this table"),
        ("exclude", "not this table"),
    ):
        add(f"--{flag}", action="append", default=[], metavar="PATTERN", help=f"{what}; may be repeated")
    add("--force", action="store_true", help="replace files that are already there")


def run(arguments: argparse.Namespace) -> None:
    from vkg.backends.registry import open_database
    from vkg.bootstrap import project
    from vkg.bootstrap.direct import direct_design
    from vkg.bootstrap.readable import readable_design
    from vkg.bootstrap.schema import Selection, read_schema
    from vkg.catalog.spatial import SpatialFeatures

    if arguments.mapping or arguments.ontology:
        raise UsageError(
            "bootstrap writes a mapping and an ontology; it reads none", fix="To choose tables, use --table."
        )
    arguments.mapping = []  # none is needed
    values, folder = connect_arguments(arguments), Path(arguments.output)
    base = _namespace(values.get("base_iri") or _BASE)
    if not arguments.force:
        project.refuse_to_overwrite(folder)
    db = values["db"]
    with closing(open_database(db)) as database:
        selection = Selection(arguments.schema, arguments.table, arguments.exclude)
        relations, notes = read_schema(database.catalog, selection)
        address = Path(db) if os.path.isfile(db) else database.url
        spatial = isinstance(database.features, SpatialFeatures)
    design = direct_design(relations, base) if arguments.direct else readable_design(relations, base, spatial)
    project.write_project(folder, design, address)

    if keyless := [".".join(entity.relation.title) for entity in design.entities if entity.node.blank]:
        notes.append(
            f"Rows are blank nodes in {counted(len(keyless), 'table')} with no key, such as {keyless[0]}."
        )
    chosen = [entity.relation for entity in design.entities]
    if secrets := [".".join((*each.title, name)) for each in chosen for name in sorted(each.secrets)]:
        notes.append(
            f"Left out, since they look like secrets: {', '.join(secrets)}."
            f" To publish one, add it to {project.MAPPING}."
        )
    if re.search(r"://[^/:]*:.*@|password\s*=", str(db)):
        notes.append("The password is not saved. Give it in PGPASSWORD or ~/.pgpass, or set VKG_DB.")
    report(f"Mapped {counted(len(relations), 'table')} in {folder}: {', '.join(project.FILES)}.")
    for note in notes:
        report(note)
    report("Next: " + shlex.join(["vkg", "query", "-C", str(folder), "-q", str(folder / project.QUERY)]))


def _namespace(base: str) -> str:
    """Names are appended to it, and some of them have a fragment."""
    base = base.removesuffix("#")
    if "#" in base:
        raise UsageError("the base IRI has a fragment", fix=f"Give one like {_BASE}.")
    return base if base.endswith(("/", ":")) else base + "/"

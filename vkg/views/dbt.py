"""The views as the models of a dbt project."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from vkg.algebra.plan import columns_of
from vkg.backends.deployment import Deployment, View, digest
from vkg.catalog.tables import Name
from vkg.errors import Error
from vkg.sql.dialect import Dialect
from vkg.sql.printer import gapped
from vkg.sql.statement import statement_tree
from vkg.sql.tree import Node, Parameter, TableName, transformed
from vkg.views.planning import INSTANCE
from vkg.views.references import References

# In the first line of each file that vkg may replace or delete. Every release must know it.
_MARK = "Managed by vkg: edits will be lost."
_MODELS = Path("models", "vkg")

_PROJECT = """\
name: vkg
version: "1.0"
config-version: 2
profile: vkg
"""

_SCHEMA_MACRO = """\
{# A model's own schema is used as it is, where dbt would put the target's before it. #}
{% macro generate_schema_name(custom_schema_name, node) -%}
  {{ custom_schema_name or target.schema }}
{%- endmacro %}
"""


def write_project(
    folder: Path,
    views: Sequence[View],
    references: References,
    schema: str | None,
    deployment: Deployment,
    dialect: Dialect,
) -> None:
    """Writes into a new project or an existing one, of which only vkg's own files change."""
    sources: set[Name] = set()
    files = {
        folder / _MODELS / f"{view.name}.sql": f"{{# {_MARK} #}}\n"
        f"{_config(view, schema, deployment)}\n\n{_query(view, dialect, sources)}\n"
        for view in views
    }
    files[folder / _MODELS / "schema.yml"] = "\n".join(_properties(views, references, sources)) + "\n"
    try:
        own = {path for path in (folder / _MODELS).glob("*") if _is_own(path)}
        if taken := [path for path in files if path.exists() and path not in own]:
            raise Error(
                "vkg did not write this file, and needs its name",
                place=str(taken[0]),
                fix="Nothing was changed. Move the file, or choose another folder.",
            )
        if not (folder / "dbt_project.yml").exists():
            files[folder / "dbt_project.yml"] = _PROJECT
            if not (macro := folder / "macros" / "generate_schema_name.sql").exists():
                files[macro] = _SCHEMA_MACRO
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            # A file that was cut short would lose its mark.
            partial = path.with_name(f".{path.name}.partial")
            partial.write_text(text, encoding="utf-8", newline="")
            partial.replace(path)
        for path in own - files.keys():
            path.unlink()
    except OSError as error:
        raise Error(f"cannot write: {error.strerror}", place=str(error.filename or folder)) from None


def _is_own(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes().partition(b"\n")[0]


def _config(view: View, schema: str | None, deployment: Deployment) -> str:
    options: dict[str, object] = {"materialized": "view", "persist_docs": {"relation": True, "columns": True}}
    if schema is not None:
        options["schema"] = schema
    options |= deployment.dbt_options(view)
    return "{{ config(\n" + "".join(f"    {key}={value!r},\n" for key, value in options.items()) + ") }}"


def _query(view: View, dialect: Dialect, sources: set[Name]) -> str:
    """Each table becomes a gap in the SQL, which a call of dbt's `source` fills."""
    calls: list[str] = []

    def as_gap(node: Node) -> Node:
        if not isinstance(node, TableName) or not node.stored:
            return node
        sources.add(node.stored)
        calls.append(f"{{{{ source({_label(node.stored[0])!r}, {_label(node.stored[-1])!r}) }}}}")
        return Parameter(len(calls) - 1)

    sql = gapped(transformed(statement_tree(view.plan, dialect), as_gap))
    return sql._replace(texts=tuple(map(_verbatim, sql.texts))).filled(calls)


def _properties(views: Sequence[View], references: References, sources: set[Name]) -> Iterator[str]:
    yield f"# {_MARK}\nversion: 2\n\nsources:{'' if sources else ' []'}"
    for schema in sorted({name[0] for name in sources}):
        yield f"  - name: {_string(_label(schema))}\n    schema: {_identifier(schema)}\n    tables:"
        for table in sorted(name[-1] for name in sources if name[0] == schema):
            yield f"      - name: {_string(_label(table))}\n        identifier: {_identifier(table)}"
    yield "\nmodels:"
    for view in views:
        yield f"  - name: {_string(view.name)}\n    description: {_string(view.comment)}"
        if columns := [*_columns(view, references)]:
            yield from ("    columns:", *columns)


def _columns(view: View, references: References) -> Iterator[str]:
    comments = dict(view.column_comments)
    for column, _ in columns_of(view.plan):
        tests = ["unique"] * (column in view.unique) + ["not_null"] * (column in view.not_null)
        for target in references.get((view.name, column), ()):
            model = _string(f"ref({target!r})")
            tests.append(f"relationships:\n              to: {model}\n              field: {INSTANCE}")
        if tests or column in comments:
            yield f"      - name: {_string(column)}"
        if column in comments:
            yield f"        description: {_string(comments[column])}"
        if tests:
            yield "        data_tests:"
            yield from (f"          - {test}" for test in tests)


def _label(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else re.sub(r"\W", "_", name) + "_" + digest(name, 8)


def _identifier(name: str) -> str:
    """dbt puts quotes around it, but does not double those inside."""
    return _string(name.replace('"', '""'))


def _string(text: str) -> str:
    return json.dumps(_verbatim(text), ensure_ascii=False)


def _verbatim(text: str) -> str:
    """Jinja, which dbt runs on models and descriptions, gives the text back."""
    return re.sub(r"\{(?=[{%#])|%(?=\})|#(?=\})", lambda found: f"{{{{ '{found[0]}' }}}}", text)

"""Checks a project from its arguments, also one whose mapping `connect` refuses."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from vkg.api.access import guarded, row_security
from vkg.api.connecting import connect
from vkg.api.inputs import read_ontology
from vkg.api.user import User
from vkg.backends.registry import open_database
from vkg.checking.driver import Progress, check
from vkg.checking.report import Report
from vkg.compiler.pipeline import Pipeline
from vkg.config import settings
from vkg.config.properties import read_properties
from vkg.files import bounds
from vkg.limits import Limits
from vkg.mapping.loading import BrokenMappingError
from vkg.mapping.specification import Specification
from vkg.unfolding.covers.search import scq


def check_project(
    arguments: Mapping[str, Any], data: bool, progress: Progress | None, user: User | None = None
) -> Report:
    """Takes the arguments of `connect`. If that refuses the mapping, its sound part is checked."""
    try:
        graph = connect(**arguments)
    except BrokenMappingError as error:
        problems, sound = error.problems, error.sound
    else:
        with graph:
            return graph.check(data=data, progress=progress, user=user)
    files, facts = (settings.source_list(name, arguments.get(name)) for name in ("ontology", "facts"))
    with bounds.applying(Limits.of(arguments.get("limits"))):
        ontology, _ = read_ontology(
            files,
            facts,
            arguments.get("base_iri"),
            arguments.get("fetch_imports", False),
            settings.path_list("xml_catalog", arguments.get("xml_catalog")),
        )
    script = None
    if file := arguments.get("properties"):
        script = read_properties(settings.one_path("properties", file)).switches.init_script
    with closing(open_database(arguments["db"], script)) as backend:
        rule = row_security(*map(arguments.get, ("database_roles", "anonymous_role", "user_setting")))
        database = guarded(backend, sound.calls_user, rule, user)
        pipeline = Pipeline(
            Specification(
                sound.assertions, ontology, arguments.get("reasoning") or "existential", sound.linking
            ),
            database.dialect(),
            ontology.prefixes | sound.prefixes,
            database.features,
            cover=scq,
            transitive=arguments.get("transitive", False),
            spatial_relations=arguments.get("spatial_relations", False),
        )
        return check(pipeline, database, data, arguments.get("timeout"), progress, problems)

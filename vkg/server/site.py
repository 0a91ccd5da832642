"""What an endpoint serves beside its knowledge graph, as Ontop's options and properties ask."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vkg.api.knowledge_graph import KnowledgeGraph, runtime_of
from vkg.config import settings
from vkg.config.serving import Serving
from vkg.errors import Error, OntologyError, VkgWarning
from vkg.files import bounds
from vkg.files.text import read_text
from vkg.server.portal import NO_PORTAL, Portal, read_portal

if TYPE_CHECKING:
    from vkg.server.predefined import PredefinedQuery


class SiteOptions(NamedTuple):
    """Each is named after its flag."""

    portal: str | None = None
    predefined_config: str | None = None
    predefined_queries: str | None = None
    contexts: str | None = None
    dev: bool = False
    lazy: bool = False
    disable_portal_page: bool = False
    enable_download_ontology: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> SiteOptions:
        chosen = cls(**{name: options[name] for name in cls._fields if options.get(name)})
        if bool(chosen.predefined_config) != bool(chosen.predefined_queries):
            fix = "Give both, or set both ONTOP_PREDEFINED_CONFIG and ONTOP_PREDEFINED_QUERIES."
            raise Error("--predefined-config and --predefined-queries go together", fix=fix)
        return chosen

    def files(self) -> list[Path]:
        named = (self.portal, self.predefined_config, self.predefined_queries, self.contexts)
        return settings.path_list("a file", [name for name in named if name])


class Site(NamedTuple):
    serving: Serving = Serving()
    portal: Portal = NO_PORTAL
    predefined: Mapping[str, PredefinedQuery] = {}
    ontology: str | None = None  # the text of its file, if that may be downloaded


def load_site(options: SiteOptions, arguments: Mapping[str, Any], graph: KnowledgeGraph) -> Site:
    """`arguments` are those with which `graph` was connected."""
    site, compiler = Site(), runtime_of(graph).compiler
    with bounds.applying(compiler.limits):
        if properties := arguments.get("properties"):
            from vkg.config.properties import read_properties

            site = site._replace(serving=read_properties(_path(properties)).serving)
        if options.portal:
            site = site._replace(portal=read_portal(_path(options.portal)))
        if options.predefined_config and options.predefined_queries:
            from vkg.server.predefined import read_predefined

            config, queries = _path(options.predefined_config), _path(options.predefined_queries)
            contexts = _path(options.contexts) if options.contexts else None
            site = site._replace(predefined=read_predefined(config, queries, contexts, compiler))
        if options.enable_download_ontology:
            site = site._replace(
                ontology=_ontology(settings.path_list("ontology", arguments.get("ontology")))
            )
    return site


def _path(given: object) -> Path:
    return settings.one_path("a file", given)


def _ontology(files: list[Path]) -> str | None:
    if len(files) > 1:
        warnings.warn(f"/ontology gives only the first file, {files[0]}.", VkgWarning, stacklevel=1)
    return read_text(files[0], OntologyError, "file_size") if files else None

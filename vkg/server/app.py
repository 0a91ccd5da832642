"""Puts the routes and the guards together as an ASGI application."""

import os
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from vkg.api.knowledge_graph import KnowledgeGraph
from vkg.config.environment import Completed, if_needed, project_or_nothing
from vkg.config.project import project_file
from vkg.server.endpoint import Endpoint
from vkg.server.guards import HostCheck, check_token
from vkg.server.jobs import Job, Text
from vkg.server.metrics import MEDIA_TYPE as METRICS_TYPE
from vkg.server.page_files import page_routes
from vkg.server.policy import Policy
from vkg.server.reloading import Project, Served
from vkg.server.replies import HttpError, error_response
from vkg.server.service import Service
from vkg.server.site import SiteOptions


def create_app(
    graph: KnowledgeGraph | str | os.PathLike[str] = ".",
    *,
    timeout: float | None = None,
    connections: int = Policy.connections,
    queue: int = Policy.queue,
    max_request_bytes: int = Policy.max_request_bytes,
    token: str | None = None,
    allowed_hosts: Sequence[str] = (),
    cors_allowed_origins: Sequence[str] = (),
    reload: bool = True,
    hide_sql: bool = False,
    show_database_errors: bool = False,
    map_tiles: str | None = None,
    map_attribution: str | None = None,
) -> Starlette:
    """The endpoint and the query page of a knowledge graph, or of the project whose vkg.toml is there.

    The options are those of `vkg serve`. A knowledge graph stays the caller's to close, and is not reloaded.
    With no vkg.toml in the current folder, the `ONTOP_*` variables may give the project.
    """
    source: KnowledgeGraph | Project
    if isinstance(graph, KnowledgeGraph):
        source, reload = graph, False
    else:
        file = project_file(graph).absolute()
        read = partial(_read, file, graph == ".")
        options = read().options or {}
        source = Project(lambda: read().arguments, file if file.exists() else None, SiteOptions.of(options))
        cors_allowed_origins = cors_allowed_origins or options.get("cors_allowed_origins", ())
    policy = Policy(
        timeout,
        connections,
        queue,
        max_request_bytes,
        os.environ.get("VKG_TOKEN") if token is None else token,
        listed(allowed_hosts),
        listed(cors_allowed_origins),
        reload,
        hide_sql,
        show_database_errors,
        map_tiles=map_tiles,
        map_attribution=map_attribution,
    )
    return application(Service(Served(source, reload), policy))


def _read(file: Path, is_default: bool) -> Completed:
    project = project_or_nothing(file, is_default=is_default)
    return if_needed(project, {}) or Completed(project, None)


def application(service: Service) -> Starlette:
    policy = service.policy

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with service.served.watching():
            yield
        service.close()

    def route(path: str, work: Callable[[Job], Text], *methods: str) -> Route:
        return Route(path, Endpoint(service, path, work), methods=methods)

    def metrics(request: Request) -> Response:
        try:
            check_token(request, policy.token)
        except HttpError as refusal:
            return error_response(refusal)
        return Response(service.metrics.text(), media_type=METRICS_TYPE)

    routes = [
        route("/sparql", Job.answer, "GET", "POST"),
        route("/health", Job.health, "GET"),
        route("/ready", Job.readiness, "GET"),
        route("/actuator/health", Job.actuator_health, "GET"),
        Route("/metrics", metrics),
    ]
    options = service.served.project.options if service.served.project else SiteOptions()
    if not options.disable_portal_page:
        routes += [
            route("/api/sql", Job.sql, "GET", "POST"),
            route("/api/explain", Job.explanation, "GET", "POST"),
            route("/api/notes", Job.notes, "GET", "POST"),
            route("/api/overview", Job.overview, "GET"),
            *(
                route(f"/api/{topic}", partial(Job.exploration, topic=topic), "GET")
                for topic in ("classes", "class", "property", "search", "samples")
            ),
            route("/ontop/portalConfig", Job.portal, "GET"),
            *page_routes(policy),
        ]
    if options.predefined_config:
        routes.append(route("/predefined/{id}", Job.predefined, "GET", "POST"))
    if options.dev:
        routes.append(route("/ontop/reformulate", Job.sql, "GET", "POST"))
    if options.enable_download_ontology:
        routes.append(route("/ontology", Job.ontology, "GET", "POST"))
    middleware = [Middleware(HostCheck, allowed=policy.allowed_hosts)]
    if policy.cors_allowed_origins:
        cors = Middleware(
            CORSMiddleware,
            allow_origins=policy.cors_allowed_origins,
            allow_methods=("GET", "POST"),
            allow_headers=("Authorization", "Content-Type", "X-Request-ID"),
            expose_headers=("Retry-After", "X-Request-ID"),
        )
        middleware.append(cors)
    return Starlette(routes=routes, middleware=middleware, lifespan=lifespan)


def listed(values: Sequence[str]) -> tuple[str, ...]:
    """Each value may be a list with commas."""
    joined = values if isinstance(values, str) else ",".join(values)
    return tuple(filter(None, (value.strip().rstrip("/") for value in joined.split(","))))

"""`vkg serve`."""

import argparse
import os
import warnings
from functools import partial

from vkg.cli.options import UsageError, checking_usage, connect_arguments, settled
from vkg.cli.terminal import counted, report
from vkg.errors import VkgWarning

SUMMARY = "serve a SPARQL endpoint and a query page"
EXAMPLES = """\
  vkg serve -C my-project
  vkg serve -C my-project --port 3030 --cors-allowed-origins https://app.example.org
  VKG_TOKEN=secret vkg serve -C my-project --host 0.0.0.0 --workers 4 --timeout 30"""

_MOST_WORKERS_UNASKED = 4
_LIMITS = ("connections", "queue", "max_request_bytes", "grace")
# Ontop's names for the levels of the module logging.
_LOG_LEVELS = {"off": 100, "error": 40, "warn": 30, "info": 20, "debug": 10, "trace": 10, "all": 10}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    number = partial(add, type=int, metavar="N")
    names = partial(add, action="append", default=[], metavar="A,B")
    add("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    number("--port", default=8080, help="the port; 0 takes any that is free (default: 8080)")
    number("--workers", help="processes (default: one for each core, up to 4)")
    number("--connections", help="queries that each worker runs at once (default: 8)")
    number("--queue", help="queries that may wait at each worker; more get 503 (default: 128)")
    number("--max-request-bytes", help="the longest body of a request (default: 10485760)")
    number("--grace", help="seconds that running SQL gets after SIGTERM or Ctrl-C (default: 5)")
    add("--token", help="require this bearer token; VKG_TOKEN does too, and is not seen by other users")
    names("--allowed-hosts", help="names in the Host header to accept, besides those of the loopback")
    names("--cors-allowed-origins", help="origins whose web pages may query the endpoint, or *")
    add("--no-reload", action="store_true", help="do not load the files again when they change")
    add("--hide-sql", action="store_true", help="do not show SQL and plans on the query page or its routes")
    add("--show-database-errors", action="store_true", help="send clients the database's own error text")
    add("--map-tiles", metavar="URL", help="a tile server for the page's map, with {z}, {x} and {y}")
    add("--map-attribution", metavar="TEXT", help="the credit that the map shows for those tiles")
    add("--log-format", choices=("text", "json"), default="text", help="of the log's lines (default: text)")
    _add_ontop_options(parser)


def _add_ontop_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("as in Ontop's endpoint").add_argument
    add("--portal", metavar="FILE", help="a title and example queries for the query page, in TOML")
    add("--predefined-config", metavar="FILE", help="the parameters and frames of /predefined/ID, in JSON")
    add("--predefined-queries", metavar="FILE", help="their CONSTRUCT queries, in TOML")
    add("--contexts", metavar="FILE", help="the JSON-LD contexts that those frames name")
    add("--dev", action="store_true", help="serve /ontop/reformulate, which shows a query's SQL")
    add("--lazy", action="store_true", help="load the project at the first request")
    add("--disable-portal-page", action="store_true", help="do not serve the query page")
    add("--enable-download-ontology", action="store_true", help="serve the ontology's file at /ontology")


def run(arguments: argparse.Namespace) -> None:
    import ipaddress

    from vkg.config.project import FILE_NAME, project_file
    from vkg.server import workers
    from vkg.server.app import listed
    from vkg.server.logs import log, start_logging
    from vkg.server.policy import Policy
    from vkg.server.reloading import Project
    from vkg.server.site import SiteOptions

    _check_numbers(arguments)
    json_log = arguments.log_format == "json"
    start_logging(json_log)
    values, variables = settled(arguments)
    flags = vars(arguments)
    flags |= {name: value for name, value in (variables or {}).items() if not flags[name]}
    with checking_usage():
        site = SiteOptions.of(flags)
    if variables is not None:
        log.setLevel(_ontop_log_level())
    count = arguments.workers or _default_workers(values.get("engine"))
    file = project_file(arguments.project or FILE_NAME)
    # The workers get the options by pickle, which cannot take the parser.
    options = argparse.Namespace(**vars(arguments) | {"program": None})
    project = Project(partial(connect_arguments, options, again=True), file if file.exists() else None, site)
    with workers.listen(arguments.host, arguments.port) as listener:
        address, port = listener.getsockname()[:2]
        is_local = ipaddress.ip_address(address).is_loopback
        with checking_usage():
            policy = Policy(
                token=os.environ.get("VKG_TOKEN") if arguments.token is None else arguments.token,
                allowed_hosts=listed(arguments.allowed_hosts) or (() if is_local else ("*",)),
                cors_allowed_origins=listed(arguments.cors_allowed_origins),
                reload=not arguments.no_reload,
                hide_sql=arguments.hide_sql,
                show_database_errors=arguments.show_database_errors,
                map_tiles=arguments.map_tiles,
                map_attribution=arguments.map_attribution,
                **{name: value for name in _LIMITS if (value := getattr(arguments, name)) is not None},
            )
        if not is_local and policy.token is None:
            warning = "anyone who reaches this address can read the graph. Set VKG_TOKEN."
            warnings.warn(warning, VkgWarning, stacklevel=1)
        url = f"http://{f'[{address}]' if ':' in address else address}:{port}/"
        banner = (
            f"Query page at {url} and endpoint at {url}sparql ({counted(count, 'worker')}). Ctrl-C stops."
        )
        workers.serve(
            listener,
            project,
            policy,
            count,
            json_log,
            partial(log.info, "%s", banner) if json_log else partial(report, banner),
        )


def _ontop_log_level() -> int:
    name = os.environ.get("ONTOP_LOG_LEVEL") or "info"
    if name.lower() not in _LOG_LEVELS:
        raise UsageError(
            f"unknown ONTOP_LOG_LEVEL {name!r}", fix=f"The choices are {', '.join(_LOG_LEVELS)}."
        )
    return _LOG_LEVELS[name.lower()]


def _default_workers(engine: str | None) -> int:
    if engine == "memory" or os.name != "posix":  # each worker would hold a snapshot of its own
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS_UNASKED)


def _check_numbers(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.port < 1 << 16:
        raise UsageError(f"--port must be from 0 to 65535, not {arguments.port}")
    if arguments.workers is not None and arguments.workers < 1:
        raise UsageError(f"--workers must be at least 1, not {arguments.workers}")
    if (arguments.workers or 1) > 1 and os.name != "posix":
        raise UsageError("several workers need Linux or macOS")

"""The knowledge graph that is being served, which is replaced when its files change."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

from vkg.api.connecting import connect
from vkg.api.knowledge_graph import KnowledgeGraph
from vkg.config.project import PATH_KEYS
from vkg.errors import DatabaseError, Error
from vkg.server.logs import log
from vkg.server.replies import RETRY_SOON, HttpError
from vkg.server.site import Site, SiteOptions, load_site

_SETTLE_SECONDS = 0.1  # an editor may save a file in several writes
_RETRY_SECONDS = 5
_WATCH_SECONDS = 0.25

_Stamps = dict[Path, tuple[int, int, int] | None]


class Project(NamedTuple):
    arguments: Callable[[], dict[str, Any]]  # for `connect`, read anew at each call
    file: Path | None  # its vkg.toml
    options: SiteOptions = SiteOptions()


class Edition:
    """Holds one loading of the files. It is closed when the last of its users lets go."""

    def __init__(self, graph: KnowledgeGraph, site: Site, owned: bool) -> None:
        self.graph = graph
        self.site = site
        self._owned = owned
        self._users = 1

    def hold(self) -> None:
        self._users += 1

    def release(self) -> None:
        self._users -= 1
        if self._owned and not self._users:
            self.graph.close()


class Served:
    """The files are looked at before each request, so no worker answers from a mapping that was replaced."""

    def __init__(self, source: KnowledgeGraph | Project, reload: bool) -> None:
        self.project = source if isinstance(source, Project) else None
        self.is_stale = False  # the files have changed, and could not be loaded
        self._reload = reload
        self._stamps: _Stamps = {}
        self._retry_at: float | None = None
        self._loading: asyncio.Future[None] | None = None
        self._edition: Edition | None = None  # None until a lazy project has been loaded
        if not isinstance(source, Project):
            self._edition = Edition(source, Site(), False)
        elif not source.options.lazy:
            self._edition = self._load(source)

    @property
    def graph(self) -> KnowledgeGraph | None:
        """The one that was loaded last, with no look at the files."""
        return self._edition.graph if self._edition else None

    async def current(self) -> Edition:
        await self._loaded()  # that load may have read the files before their last change
        if (
            self._loading is None
            and self.project
            and (not self._edition or (self._reload and self._is_due()))
        ):
            self._loading = asyncio.ensure_future(self._replace(self.project))
        await self._loaded()
        if self._edition is None:
            raise HttpError(503, "the project could not be loaded", "The server's log says why.", RETRY_SOON)
        return self._edition

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Looks between requests too. Else an idle worker would miss a change that a broken one follows."""
        watch = asyncio.ensure_future(self._watch())
        try:
            yield
        finally:
            watch.cancel()
            await self._loaded()

    def load_again(self) -> None:
        """Loads again after a change of schema. After a load that failed, the next one waits a little."""
        if self._retry_at is None and self._loading is None:
            self._retry_at = time.monotonic() + _RETRY_SECONDS * self.is_stale

    def close(self) -> None:
        if self._edition:
            self._edition.release()

    async def _watch(self) -> None:
        while self._reload:
            await asyncio.sleep(_WATCH_SECONDS)
            if self._edition and self._has_changed():
                await self.current()

    async def _loaded(self) -> None:
        if self._loading is not None:
            await asyncio.shield(self._loading)

    def _is_due(self) -> bool:
        return (self._retry_at is not None and time.monotonic() > self._retry_at) or self._has_changed()

    def _has_changed(self) -> bool:
        return any(_stamp(path) != then for path, then in self._stamps.items())

    async def _replace(self, project: Project) -> None:
        try:
            self._retry_at = None
            await asyncio.sleep(_SETTLE_SECONDS)
            edition = await asyncio.to_thread(self._load, project)
        except Exception as error:
            self.is_stale = True
            if isinstance(error, DatabaseError):  # then the files may well be sound
                self._retry_at = time.monotonic() + _RETRY_SECONDS
            trace = not isinstance(error, Error)
            what = "the changed files were not loaded, so the old ones stay"
            log.error(
                "%s: %s", what if self._edition else "the project was not loaded", error, exc_info=trace
            )
        else:
            old, self._edition, self.is_stale = self._edition, edition, False
            if old:
                old.release()
            log.info("reloaded the changed files" if old else "loaded the project")
        finally:
            self._loading = None

    def _load(self, project: Project) -> Edition:
        """Each file is stamped before it is read, so that a change in between is seen later."""
        self._stamps = {path: _stamp(path) for path in [*self._stamps, project.file] if path}
        arguments = project.arguments()
        own = {project.file: self._stamps[project.file]} if project.file else {}
        self._stamps = own | {path: _stamp(path) for path in (*_files(arguments), *project.options.files())}
        graph = connect(**arguments)
        try:
            return Edition(graph, load_site(project.options, arguments, graph), True)
        except BaseException:
            graph.close()
            raise


def _files(arguments: dict[str, Any]) -> list[Path]:
    given = [arguments.get(key) for key in PATH_KEYS]
    if str(arguments.get("db")).endswith((".sql", ".sql.gz")):
        given.append(arguments["db"])
    sources = [each for value in given for each in (value if isinstance(value, list | tuple) else [value])]
    return [Path(os.path.expanduser(source)) for source in sources if isinstance(source, str | os.PathLike)]


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino

"""The files of the query page, and what a browser may load for it."""

import re
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from vkg.server.policy import Policy

_PAGE = Path(__file__).with_name("page")
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}


def page_routes(policy: Policy) -> list[Route]:
    # A tile server may have several hosts, which {s} stands for.
    tiles = re.match("https?://[^/]+", (policy.map_tiles or "").replace("{s}", "*"))
    images = f"data: {tiles[0]}" if tiles else "data:"
    headers = {
        # The editor writes its own style sheet. Scripts come from this server alone.
        "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        f"connect-src 'self'; img-src {images}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-cache",
    }
    return [_file_route(file, headers) for file in _PAGE.rglob("*") if file.suffix in _MEDIA_TYPES]


def _file_route(file: Path, headers: dict[str, str]) -> Route:
    async def send(request: Request) -> Response:
        whole = FileResponse(file, 200, headers, _MEDIA_TYPES[file.suffix], stat_result=file.stat())
        if request.headers.get("if-none-match") == (tag := whole.headers["etag"]):
            return Response(status_code=304, headers={**headers, "ETag": tag})
        return whole

    return Route("/" if file.suffix == ".html" else f"/page/{file.relative_to(_PAGE).as_posix()}", send)

"""The SPARQL endpoint and its query page."""

from vkg.results.optional import require

require("the server", "starlette", "uvicorn", "httptools", "prometheus_client", extra="server")

from vkg.server.app import create_app  # noqa: E402

__all__ = ["create_app"]

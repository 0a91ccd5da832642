"""One client for both sides' SPARQL endpoints, so that neither gains by how it is asked."""

import http.client


class EndpointError(Exception):
    pass


class Client:
    def __init__(self, port: int) -> None:
        self.port = port

    def _request(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> bytes:
        # A new connection each time, since the server drops one that idles while the other side runs.
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=600)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            content = response.read()
        finally:
            connection.close()
        if response.status != 200:
            raise EndpointError(f"HTTP {response.status}: {content[:300].decode(errors='replace')}")
        return content

    def answer(self, sparql: str, is_graph: bool) -> bytes:
        """SPARQL JSON, or Turtle for a graph."""
        accept = "text/turtle" if is_graph else "application/sparql-results+json"
        headers = {"Content-Type": "application/sparql-query; charset=utf-8", "Accept": accept}
        return self._request("POST", "/sparql", sparql.encode(), headers)

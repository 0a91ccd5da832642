"""Connections, catalogs and streamed rows; the embedded server."""

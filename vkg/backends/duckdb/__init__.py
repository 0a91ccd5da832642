"""The backend for DuckDB."""

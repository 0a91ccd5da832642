"""The SQL of DuckDB."""

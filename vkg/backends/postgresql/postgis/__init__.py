"""Geometries on PostGIS. In this package's SQL, `@` stands for the schema of the extension."""

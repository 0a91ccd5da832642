"""GeoSPARQL's functions, over geometries that stay symbolic."""

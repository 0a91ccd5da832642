"""Geometry literals in an answer, read without the database, for GeoJSON and GeoPandas."""

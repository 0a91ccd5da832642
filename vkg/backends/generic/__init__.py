"""Connections and a catalog from SQLAlchemy, for the backends that other packages add."""

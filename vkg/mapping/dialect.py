"""Forwards to `mapping.sources.dialect`, for the lenses."""

from vkg.mapping.sources.dialect import SourceDialect, source_dialect

__all__ = ["SourceDialect", "source_dialect"]

"""Rewriting with tree witnesses."""

"""Covers of a basic graph pattern, and their cost."""

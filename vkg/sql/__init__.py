"""This package turns a plan into a statement tree, which a dialect shapes and one printer writes out."""

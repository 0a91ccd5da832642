"""Graph pattern matching in memory. The one package that needs NumPy."""

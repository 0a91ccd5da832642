"""Rewriting into ontological graph patterns (Lu et al.), and their way back to the algebra."""

"""The pipeline from query to statement, with its caches and its explanations."""

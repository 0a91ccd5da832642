"""Plans to SQL text; one module per dialect."""

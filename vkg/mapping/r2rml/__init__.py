"""Reading and writing R2RML."""

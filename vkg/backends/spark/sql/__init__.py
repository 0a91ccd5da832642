"""The SQL of Spark."""

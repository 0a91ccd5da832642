"""The backend for Spark."""

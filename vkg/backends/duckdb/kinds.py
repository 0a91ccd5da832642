"""The kinds of file that DuckDB reads as tables."""

DATA_FILES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet")

"""Settings: the arguments of `connect()`, vkg.toml and Ontop's properties."""

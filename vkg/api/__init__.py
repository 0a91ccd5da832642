"""`connect()` and `KnowledgeGraph`: wires a database to the compiler."""

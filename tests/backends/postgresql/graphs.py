"""Small graphs, given as a source for each target, and their answers as text."""

import psycopg

import vkg


def write_mapping(folder, sources):
    entries = (f"mappingId m{i}\ntarget {t} .\nsource {s}\n" for i, (t, s) in enumerate(sources.items()))
    head = "[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[\n"
    path = folder / "mapping.obda"
    path.write_text(head + "\n".join(entries) + "]]\n")
    return path


def connect(url, folder, sources):
    return vkg.connect(url, write_mapping(folder, sources))


def run(url, sql):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(sql)


def texts(kg, query):
    return [tuple(line.split(",")) for line in kg.query(query).serialize(format="csv").splitlines()[1:]]


def column(kg, query):
    return [row[-1] for row in texts(kg, query)]

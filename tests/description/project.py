"""A zoo whose mapping has each kind of source that a description must cope with."""

EX = "http://example.org/"
DATA = """
CREATE TABLE keeper (id int PRIMARY KEY, name text NOT NULL, kind text NOT NULL, licence text, page text);
CREATE TABLE animal (id int PRIMARY KEY, name text, keeper int REFERENCES keeper, species text, parent text);
CREATE TABLE trait (animal int, name text, value text);
CREATE TABLE visit (id int PRIMARY KEY, kind text NOT NULL, animal int REFERENCES animal, note text);
INSERT INTO keeper VALUES (1, 'Ann', 'vet', 'L1', 'http://ann.example/'),
  (2, E'<b>Bob</b>\\n', 'guide', 'L2', NULL);
INSERT INTO animal VALUES (1, 'Leo', 1, 'Lion', NULL), (2, 'Zed', 2, 'Zebra', 'http://example.org/animal/1');
INSERT INTO trait VALUES (1, 'mane', 'long');
INSERT INTO visit SELECT n, CASE WHEN n > 40000 THEN 'Late' ELSE 'Early' END, 1, 'note ' || n
  FROM generate_series(1, 50000) AS n;
ANALYZE;
"""
ONTOLOGY = """
@prefix : <http://example.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Keeper rdfs:subClassOf :Agent ; owl:equivalentClass :Warden ; rdfs:label "Tierpfleger"@de, "Zoo keeper"@en .
:Vet rdfs:subClassOf :Keeper ; rdfs:comment "Treats the sick." .
:Guide rdfs:subClassOf :Keeper .
:Robot rdfs:subClassOf :Agent .
:Lion rdfs:subClassOf :Animal .
:Tiger rdfs:subClassOf :Animal .
:keptBy a owl:ObjectProperty ; rdfs:range :Agent ; owl:inverseOf :keeps .
"""
SOURCES = [
    ("SELECT * FROM keeper", ":keeper/{id} a :Keeper ; :name {name} ; :page <{page}> ."),
    ("SELECT * FROM keeper WHERE kind = 'vet'", ":keeper/{id} a :Vet ; :licence {licence} ."),
    ("SELECT * FROM keeper WHERE kind = 'guide'", ":keeper/{id} a :Guide ."),
    (
        "SELECT * FROM animal",
        ":animal/{id} a :Animal, :{species} ; :name {name}@en ; :keptBy :keeper/{keeper} ;"
        " :parent <{parent}> .",
    ),
    ("SELECT * FROM trait", ":animal/{animal} :trait-{name} {value} ."),
    ("SELECT * FROM animal", "GRAPH :archive { :card/{id} a :Card ; :about :animal/{id} . }"),
]
VISITS = ("SELECT * FROM visit", ":visit/{id} a :Visit, :{kind}Visit ; :to :animal/{animal} ; :note {note} .")


def write_project(folder, url, *more, settings=""):
    mappings = "\n".join(
        f"mappingId m{number}\ntarget {target}\nsource {source}\n"
        for number, (source, target) in enumerate([*SOURCES, *more])
    )
    text = f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{mappings}]]\n"
    (folder / "zoo.obda").write_text(text)
    (folder / "zoo.ttl").write_text(ONTOLOGY)
    (folder / "vkg.toml").write_text(f'db = "{url}"\nmapping = "zoo.obda"\nontology = "zoo.ttl"\n{settings}')
    return folder

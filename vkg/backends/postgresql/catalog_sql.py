"""The statements that read pg_catalog. Each gives one JSON value."""

from itertools import product
from typing import NamedTuple

_COLLATION = "CASE WHEN l.collisdeterministic IS FALSE THEN -1 ELSE a.attcollation::bigint END"


def _key_column(relation: str, number: str) -> str:
    return f"""(
        SELECT json_build_object('name', a.attname, 'type', t.oid::bigint, 'enum', t.typtype = 'e',
            'modifier', coalesce(d.modifier, a.atttypmod), 'exact', l.collisdeterministic IS NOT FALSE)
        FROM pg_attribute a
        LEFT JOIN base d ON d.domain = a.atttypid
        JOIN pg_type t ON t.oid = coalesce(d.type, a.atttypid)
        LEFT JOIN pg_collation l ON l.oid = a.attcollation
        WHERE a.attrelid = {relation} AND a.attnum = {number})"""


def _has_heirs(relation: str) -> str:
    """A query also sees the rows of inheritance children, which its constraints do not cover."""
    return f"({relation}.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = {relation}.oid))"


_DISABLED = "tgenabled IN ('D', 'R')"
# The partitions of `c`, at any depth. pg_partition_tree() would wait for a lock on each.
_PARTS = """WITH RECURSIVE part (id) AS (
    SELECT inhrelid FROM pg_inherits WHERE inhparent = c.oid
    UNION ALL SELECT inhrelid FROM pg_inherits JOIN part ON inhparent = part.id)"""

_DEFINITION = "CASE WHEN r.relkind IN ('v', 'm') THEN pg_get_viewdef(r.oid) END"

_NULLABLE = """NOT a.attnotnull OR r.has_heirs OR r.unenforced OR a.attnum = ANY (ARRAY(
    SELECT conkey[1] FROM pg_constraint
    WHERE conrelid = r.oid AND contype = 'n' AND NOT convalidated))"""

# The gap is for one more condition, here and in the foreign keys.
_KEYS = """(
    SELECT json_agg(ARRAY(
        SELECT (SELECT attname FROM pg_attribute WHERE attrelid = r.oid AND attnum = i.indkey[n])
        FROM generate_series(0, i.indnkeyatts - 1) AS n ORDER BY n
    ) ORDER BY NOT i.indisprimary, i.indnkeyatts, i.indexrelid)
    FROM pg_index i
    WHERE i.indrelid = r.oid AND i.indisunique AND i.indisvalid {}
        AND i.indpred IS NULL AND i.indexprs IS NULL AND NOT r.has_heirs AND NOT r.unenforced)"""

_FOREIGN_KEYS = f"""(
    SELECT json_agg(json_build_object(
        'target', ARRAY[(SELECT nspname FROM pg_namespace WHERE oid = f.relnamespace), f.relname],
        'pairs', ARRAY(
            SELECT json_build_array(
                {_key_column("k.conrelid", "k.conkey[n]")},
                {_key_column("k.confrelid", "k.confkey[n]")})
            FROM generate_series(1, cardinality(k.conkey)) AS n ORDER BY n)
    ) ORDER BY k.conname)
    FROM pg_constraint k JOIN pg_class f ON f.oid = k.confrelid
    -- A constraint that is NOT ENFORCED is never marked as validated.
    WHERE k.conrelid = r.oid AND k.contype = 'f' AND k.convalidated {{}}
        -- A key into a partitioned table has a child for each partition, which does not hold alone.
        AND k.conparentid = 0
        AND NOT r.has_heirs AND NOT r.unenforced AND NOT f.relrowsecurity AND NOT {_has_heirs("f")}
        -- Each partition, on either side and at any depth, has its own constraint and triggers.
        AND NOT EXISTS (
            WITH RECURSIVE family (id) AS (
                SELECT k.oid
                UNION ALL SELECT oid FROM pg_constraint JOIN family ON conparentid = family.id)
            SELECT FROM family
            WHERE (SELECT bool_or({_DISABLED}) FROM pg_trigger WHERE tgconstraint = family.id)))"""


# By id, those that the relations use: its name, whether it orders by code point, and its locale. Every
# collation of the provider `builtin` compares bytes, which in UTF-8 is code point order. Only the fingerprint
# needs the locale, since what lower() gives is measured; its columns differ between versions.
_COLLATIONS = """(
    SELECT json_object_agg(id, json_build_array(
        id::regcollation::text,
        getdatabaseencoding() = 'UTF8' AND (provider = 'b' OR provider = 'c' AND ordering IN ('C', 'POSIX')),
        locale) ORDER BY id)
    FROM (
        SELECT 100::oid, datlocprovider, datcollate,
            concat(datctype, datcollversion, to_jsonb(x) -> 'daticulocale', to_jsonb(x) -> 'datlocale')
        FROM pg_database x WHERE datname = current_database()
        UNION ALL
        SELECT oid, collprovider, collcollate, x::text FROM pg_collation x
        WHERE oid <> 100 AND oid = ANY (ARRAY(
            SELECT DISTINCT attcollation FROM pg_attribute
            WHERE attrelid = ANY (ARRAY(SELECT oid FROM relation UNION ALL
                SELECT indexrelid FROM pg_index WHERE indrelid = ANY (ARRAY(SELECT oid FROM relation))))))
    ) AS used (id, provider, ordering, locale))"""


def _checks(owner: str) -> str:
    """A function or an operator that is not built in may change. NOT ENFORCED is never validated."""
    return f"""ARRAY(
        SELECT pg_get_expr(k.conbin, k.conrelid) FROM pg_constraint k
        WHERE {owner} AND k.contype = 'c' AND k.convalidated AND NOT r.has_heirs AND NOT r.unenforced
            AND 0 = (
                SELECT count(*) FROM pg_depend WHERE classid = 'pg_constraint'::regclass AND objid = k.oid
                    AND refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass))
        ORDER BY k.conname)"""


_LABELS = "(SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = a.atttypid)"
_COLUMN_FACTS = f"""
    'number', a.attnum,
    'labels', CASE WHEN a.atttypid >= 16384 THEN {_LABELS} END,
    'checks', CASE WHEN d.domain IS NOT NULL THEN {_checks("k.contypid = a.atttypid")} END,"""

_INDEXES = """(
    SELECT json_agg(json_build_object(
        'kind', (SELECT amname FROM pg_class x JOIN pg_am m ON m.oid = x.relam WHERE x.oid = i.indexrelid),
        'predicate', pg_get_expr(i.indpred, i.indrelid),
        'columns', i.indkey::smallint[],
        'collations', i.indcollation::oid[]::bigint[],
        'options', i.indoption::smallint[],
        'operators', ARRAY(
            SELECT (SELECT opcname FROM pg_opclass WHERE oid = class AND NOT opcdefault)
            FROM unnest(i.indclass) AS class),
        'expressions', CASE WHEN i.indexprs IS NOT NULL THEN ARRAY(
            SELECT pg_get_indexdef(i.indexrelid, n, false) FROM generate_series(1, i.indnkeyatts) AS n) END
    ) ORDER BY i.indexrelid)
    FROM pg_index i WHERE i.indrelid = r.oid AND i.indisvalid)"""

_PARTITION_KEYS = """ARRAY(
    SELECT attname FROM pg_partitioned_table JOIN pg_attribute ON attrelid = partrelid
    WHERE partrelid = r.oid AND attnum = ANY (partattrs) ORDER BY attnum)"""

_TABLE_FACTS = f"'checks', {_checks('k.conrelid = r.oid')},"
_ACCESS_PATHS = f"'indexes', {_INDEXES}, 'partition_keys', {_PARTITION_KEYS},"


class Detail(NamedTuple):
    """The parts of `relations` without which answers are slower, but right."""

    keys: bool  # and NOT NULL
    definitions: bool
    foreign_keys: bool
    promises: bool  # CHECK constraints, enum labels and the order of collations
    indexes: bool  # and partition keys
    deferrable: bool = True  # constraints that a transaction may break until it commits


# The fullest first.
DETAILS = tuple(Detail(a, b, c, rest, rest) for a, b, c, rest in product((True, False), repeat=4))


def relations(detail: Detail) -> bytes:
    """$1 is a list of [database or null, quoted name, schema or null, table]."""
    keys = _KEYS.format("" if detail.deferrable else "AND i.indimmediate")
    foreign_keys = _FOREIGN_KEYS.format("" if detail.deferrable else "AND NOT k.condeferrable")
    return f"""
WITH RECURSIVE asked AS (
    SELECT position,
        CASE WHEN coalesce(name ->> 0 = current_database(), true) THEN coalesce(
            -- A view may read from a schema that the role may not use, in which to_regclass() fails.
            (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
             WHERE n.nspname = (name ->> 2)::name AND c.relname = (name ->> 3)::name),
            to_regclass(name ->> 1)::oid) END AS oid
    FROM json_array_elements($1::json) WITH ORDINALITY AS names (name, position)
), chain (domain, type, modifier) AS (
    SELECT oid, typbasetype, typtypmod FROM pg_type WHERE typtype = 'd'
    UNION ALL
    SELECT chain.domain, t.typbasetype, t.typtypmod
    FROM chain JOIN pg_type t ON t.oid = chain.type AND t.typtype = 'd'
), base AS MATERIALIZED (
    SELECT * FROM chain WHERE type NOT IN (SELECT domain FROM chain)
), relation AS MATERIALIZED (
    SELECT c.oid, c.relname, c.relnamespace, c.relkind, c.relrowsecurity, {_has_heirs("c")} AS has_heirs,
        c.relkind = 'f' OR c.relkind = 'p' AND EXISTS (
            {_PARTS} SELECT FROM part WHERE (SELECT relkind FROM pg_class WHERE oid = part.id) = 'f'
        ) AS unenforced
    FROM pg_class c
    WHERE c.oid = ANY (ARRAY(SELECT oid FROM asked)) AND c.relkind IN ('r', 'p', 'f', 'v', 'm')
)
SELECT json_build_object(
    'oids', (SELECT json_agg(oid::bigint ORDER BY position) FROM asked),
    'collations', {_COLLATIONS if detail.promises else "NULL"},
    'relations', json_agg(json_build_object(
        'oid', r.oid::bigint,
        'name', ARRAY[(SELECT nspname FROM pg_namespace WHERE oid = r.relnamespace), r.relname],
        'kind', r.relkind,
        'row_security', r.relrowsecurity,
        {_TABLE_FACTS if detail.promises else ""}
        {_ACCESS_PATHS if detail.indexes else ""}
        'definition', {_DEFINITION if detail.definitions else "NULL"},
        'columns', (
            SELECT json_agg(json_build_object(
                'name', a.attname,
                'type', coalesce(d.type, a.atttypid)::bigint,
                'declared', format_type(coalesce(d.type, a.atttypid), coalesce(d.modifier, a.atttypmod)),
                'collation', {_COLLATION},
                {_COLUMN_FACTS if detail.promises else ""}
                'virtual', a.attgenerated = 'v',
                'nullable', {_NULLABLE if detail.keys else "true"}
            ) ORDER BY a.attnum)
            FROM pg_attribute a
            LEFT JOIN base d ON d.domain = a.atttypid
            LEFT JOIN pg_collation l ON l.oid = a.attcollation
            WHERE a.attrelid = r.oid AND a.attnum > 0 AND NOT a.attisdropped),
        'keys', {keys if detail.keys else "NULL"},
        'foreign_keys', {foreign_keys if detail.foreign_keys else "NULL"}
    ) ORDER BY r.oid))
FROM relation r""".encode()


def _stamps(version: str) -> bytes:
    """$1 lists names, a function's with `()`. `version` changes with the catalog's row `x`."""
    return f"""
SELECT json_object_agg(name, stamp) FROM (
    SELECT name, sum(hashtextextended(concat(c.oid,
        ARRAY(SELECT {version} FROM pg_class x WHERE oid = c.oid),
        ARRAY(SELECT concat({version}, CASE WHEN atttypid >= 16384 THEN concat(
                ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = atttypid),
                ARRAY(SELECT oid FROM pg_constraint WHERE contypid = atttypid)) END)
            FROM pg_attribute x WHERE attrelid = c.oid AND attnum > 0),
        ARRAY(SELECT {version} FROM pg_constraint x WHERE conrelid = c.oid),
        ARRAY(SELECT {version} FROM pg_index x WHERE indrelid = c.oid),
        ARRAY(SELECT {version} FROM pg_trigger x WHERE tgrelid = c.oid),
        ARRAY(SELECT {version} FROM pg_rewrite x WHERE ev_class = c.oid),
        EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
        CASE WHEN c.relkind = 'p' THEN ARRAY(
            {_PARTS} SELECT concat(
                (SELECT relkind FROM pg_class WHERE oid = part.id),
                ARRAY(SELECT oid FROM pg_trigger WHERE tgrelid = part.id AND {_DISABLED}))
            FROM part) END), 0))::text AS stamp
    FROM json_array_elements_text($1::json) AS name JOIN pg_class c ON c.relname = name::name
    WHERE c.relpersistence <> 't' OR c.relnamespace = pg_my_temp_schema()
    GROUP BY name
    UNION ALL
    SELECT name, sum(hashtextextended(concat(x.oid, {version}), 0))::text
    FROM json_array_elements_text($1::json) AS name JOIN pg_proc x ON x.proname = left(name, -2)::name
    WHERE right(name, 2) = '()'
    GROUP BY name
) AS stamps""".encode()


# The cheapest first. Changing a row gives it another xmin, but some servers hide that column.
STAMPS = _stamps("x.xmin"), _stamps("x::text")

# $1 is a list of names. Each gets the fields of a `Function`.
FUNCTIONS = b"""
SELECT json_object_agg(proname, facts) FROM (
    SELECT proname, ARRAY[bool_or(proretset), bool_or(prokind <> 'f'), bool_or(prokind = 'f'),
        bool_or(provolatile = 'v'), bool_or(oid >= 16384)] AS facts
    FROM pg_proc
    WHERE proname = ANY (ARRAY(SELECT json_array_elements_text($1::json)::name)) AND prokind <> 'p'
    GROUP BY proname
) AS functions"""

# A digest of the users' columns and domains that have a collation of their own, or null.
COLLATED = b"""
SELECT to_json(sum(hashtextextended(item, 0))) FROM (
    SELECT concat_ws(' ', attrelid, attnum, attcollation) FROM pg_attribute
    WHERE attrelid >= 16384 AND attcollation NOT IN (0, 100) AND NOT attisdropped
    UNION ALL
    SELECT concat_ws(' ', oid, typcollation) FROM pg_type WHERE oid >= 16384 AND typcollation NOT IN (0, 100)
) AS collated (item)"""

COLLATION_OF = """coalesce((
    SELECT oid::bigint FROM pg_collation
    WHERE oid = to_regcollation(pg_collation_for(source.{})) AND collisdeterministic), -1)"""

# $1 is a text. The result has each character that a function changes under a collation, with what it gives.
CASE_MAPPING = """
SELECT json_agg(ARRAY[letter, mapped])
FROM unnest(string_to_array($1::text, NULL)) AS letter, {function}(letter COLLATE {collation}) AS mapped
WHERE letter <> mapped COLLATE "C\""""

# $1 is a list of [type, modifier].
TYPE_NAMES = b"""
SELECT json_agg(format_type((type ->> 0)::oid, (type ->> 1)::integer) ORDER BY position)
FROM json_array_elements($1::json) WITH ORDINALITY AS types (type, position)"""

_USER_RELATIONS = """
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
    AND has_schema_privilege(n.oid, 'USAGE')"""

TABLE_NAMES = f"""
SELECT json_agg(ARRAY[n.nspname, c.relname] ORDER BY n.nspname, c.relname){_USER_RELATIONS}""".encode()


def _column_names(relation: str, numbers: str) -> str:
    return f"""ARRAY(
        SELECT attname FROM unnest({numbers}) WITH ORDINALITY AS key (number, position)
        JOIN pg_attribute ON attrelid = {relation} AND attnum = number ORDER BY position)"""


def _declared_foreign_keys(owned: str) -> str:
    return f"""ARRAY(
        SELECT json_build_array(
            {_column_names("k.conrelid", "k.conkey")},
            ARRAY[(SELECT nspname FROM pg_namespace WHERE oid = f.relnamespace), f.relname],
            {_column_names("f.oid", "k.confkey")})
        FROM pg_constraint k JOIN pg_class f ON f.oid = k.confrelid
        WHERE {owned} AND k.contype = 'f'
            -- The last column of a PERIOD key is covered by the target's ranges, and equals none of them.
            AND to_jsonb(k) -> 'conperiod' IS DISTINCT FROM 'true' AND NOT EXISTS (
            SELECT FROM pg_constraint whole WHERE whole.oid = k.conparentid AND whole.conrelid = k.conrelid)
        ORDER BY k.conkey, k.conname)"""


_OF_A_PARTITION = f"c.relkind = 'p' AND k.conparentid = 0 AND k.conrelid IN ({_PARTS} SELECT id FROM part)"
DECLARATIONS = f"""
SELECT json_agg(json_build_object(
    'name', ARRAY[n.nspname, c.relname],
    'primary_key', (
        SELECT {_column_names("c.oid", "k.conkey")} FROM pg_constraint k
        WHERE k.conrelid = c.oid AND k.contype = 'p'),
    'foreign_keys', {_declared_foreign_keys("k.conrelid = c.oid")},
    'partition_foreign_keys', {_declared_foreign_keys(_OF_A_PARTITION)},
    'comments', (
        SELECT json_object_agg(coalesce(a.attname, ''), d.description) FROM pg_description d
        LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = d.objsubid
        WHERE d.objoid = c.oid AND d.classoid = 'pg_class'::regclass),
    'rows', c.reltuples::bigint,
    'row_id', CASE
        WHEN c.relkind = 'p' OR {_has_heirs("c")} THEN 'tableoid::text || ctid::text'
        WHEN c.relkind IN ('r', 'm') THEN 'ctid::text' END,
    'hidden', CASE
        WHEN c.relispartition THEN 'a partition'
        WHEN EXISTS (
            SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'
        ) THEN 'part of an extension' END,
    'readable', c.relispopulated AND has_table_privilege(c.oid, 'SELECT')))
{_USER_RELATIONS}""".encode()

"""The steps around the definitions in a script of views. They hand their findings on in settings.

They run inside the database, so the script is as safe in psql as `apply` is.

The mark is stored in users' databases, so every release must read it. It is the last line of an object's
comment: `Managed by vkg:` and then `field=value` words. Add fields, but never change what one means.
"""

MARK = "Managed by vkg:"

SETTINGS = """\
SET LOCAL client_encoding = 'UTF8';
SET LOCAL client_min_messages = warning;
SET LOCAL standard_conforming_strings = on;
SET LOCAL quote_all_identifiers = off;
SET LOCAL extra_float_digits = 1;
SET LOCAL jit = off;"""

# With these too, a view's definition is printed alike in every session. They hold only while that is done,
# since a view is created and refreshed under the settings that give its sources their meaning.
_PRINTING = {
    "search_path": "",
    "TimeZone": "UTC",
    "DateStyle": "ISO",
    "IntervalStyle": "iso_8601",
    "bytea_output": "hex",
}
SET_PRINTING = "\n  ".join(f"SET LOCAL {name} = '{value}';" for name, value in _PRINTING.items())
_SAVE_SETTINGS = f"""\
saved jsonb := (SELECT jsonb_object_agg(name, current_setting(name))
    FROM unnest(ARRAY[{", ".join(f"'{name}'" for name in _PRINTING)}]) AS name);"""
_RESTORE_SETTINGS = "PERFORM set_config(key, value, true) FROM jsonb_each_text(saved);"

LOCK = "DO $$ BEGIN PERFORM pg_advisory_xact_lock(hashtext('vkg ' || current_setting('vkg.schema'))); END $$;"

# Another major version, or a view that was restored from a dump, may print the same definition otherwise.
_SEAL = "format(' seal=%s/%s:', current_setting('server_version_num')::int / 10000, c.oid)"

_OBJECTS = f"""\
SELECT c.oid, c.relname::text AS name, c.relkind::text AS kind, mark, seal,
      coalesce(strpos(mark || ' ', ' name=' || c.relname || ' ') > 0 AND c.relkind IN ('v', 'm', 'i'), false)
        AS own,
      substring(mark FROM ' sql=(\\S+)') AS sql,
      coalesce(substring(mark FROM seal || '(\\S+)')
        <> md5(CASE WHEN mark IS NOT NULL THEN pg_get_viewdef(c.oid) END), false) AS edited
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace,
      substring(obj_description(c.oid, 'pg_class') FROM '(?:^|\\n){MARK}( [^\\n]*)$') AS mark,
      {_SEAL} AS seal
    WHERE n.nspname = current_setting('vkg.schema')"""

STATE = f"""\
SELECT name, own::text, sql, substring(mark FROM ' notes=(\\S+)'), edited::text, kind, (
  SELECT bool_or(indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL AND relispopulated)::text
  FROM pg_index JOIN pg_class ON pg_class.oid = indrelid WHERE indrelid = objects.oid
) FROM ({_OBJECTS}) AS objects ORDER BY name"""

# What depends on the relation `c`, or on its row type.
_DEPENDENTS = """\
FROM pg_class c JOIN pg_type t ON t.oid = c.reltype,
    LATERAL (VALUES ('pg_class'::regclass, c.oid), ('pg_type', t.oid), ('pg_type', t.typarray))
      AS v (class, id)
    JOIN pg_depend d ON (d.refclassid, d.refobjid) = (v.class, v.id) AND d.deptype IN ('n', 'a')
    LEFT JOIN pg_rewrite r ON d.classid = 'pg_rewrite'::regclass AND r.oid = d.objid
  WHERE (r.ev_class = c.oid AND r.rulename = '_RETURN') IS NOT TRUE"""

# Drops the views in `going`. What the successor of one inherits is added to `vkg.kept`.
_DROP = f"""\
  SELECT string_agg(DISTINCT format('%s depends on %s', CASE WHEN r.rulename = '_RETURN'
      THEN pg_describe_object('pg_class'::regclass, r.ev_class, 0)
      ELSE pg_describe_object(d.classid, d.objid, d.objsubid) END, c.oid::regclass)
    || coalesce(', ' || (current_setting('vkg.reasons')::jsonb ->> c.oid::text), ''), '; ')
  INTO obstacles
  {_DEPENDENTS}
    AND c.oid = ANY (going) AND NOT (d.classid = 'pg_class'::regclass AND d.objid = ANY (owned));
  IF obstacles IS NOT NULL THEN
    RAISE 'a view that must change or go is in use: %', obstacles
      USING HINT = 'Drop what depends on it, run this again, and create that anew.';
  END IF;
  PERFORM set_config('vkg.kept', (current_setting('vkg.kept')::jsonb || jsonb_object_agg(oid::regclass,
    jsonb_build_object(
      'owner', relowner::regrole::text,
      'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0),
      'grants', (SELECT jsonb_agg(jsonb_build_object('attribute', attname, 'what', privilege_type,
          'whom', CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, 'onward', is_grantable))
        FROM (
          SELECT NULL::name, coalesce(relacl, acldefault('r', relowner))
          UNION ALL SELECT attname, attacl FROM pg_attribute WHERE attrelid = c.oid
        ) AS acls (attname, acl), aclexplode(acl)),
      'options', CASE relkind WHEN 'v' THEN coalesce(array_to_string(reloptions, ', '), '') END
    )))::text, true)
  FROM pg_class c WHERE oid = ANY (going) HAVING count(*) > 0;
  FOR command IN
    SELECT format('DROP %sVIEW %s', CASE relkind WHEN 'm' THEN 'MATERIALIZED ' END, oid::regclass)
    FROM pg_class WHERE oid = ANY (going) ORDER BY relname
  LOOP
    EXECUTE command;
  END LOOP;"""

PREPARE = f"""\
-- Stop at whatever is not vkg's. Drop the views that cannot stay, and set aside those that may.
DO $$
DECLARE
  {_SAVE_SETTINGS}
  target text := current_setting('vkg.schema');
  wanted jsonb := current_setting('vkg.wanted');
  owned oid[]; going oid[]; aside jsonb; obstacles text; command text;
BEGIN
  {SET_PRINTING}
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = target) THEN
    EXECUTE format('CREATE SCHEMA %I', target);
  END IF;
  SELECT array_agg(oid) FILTER (WHERE own),
    array_agg(oid) FILTER (WHERE own AND kind <> 'i' AND (edited OR (wanted ->> name = sql) IS NOT TRUE)),
    string_agg(pg_describe_object('pg_class'::regclass, oid, 0), ', ' ORDER BY name)
      FILTER (WHERE NOT own AND wanted ->> name IS NOT NULL)
  INTO owned, going, obstacles FROM (
    {_OBJECTS}
  ) AS objects;
  IF obstacles IS NOT NULL THEN
    RAISE 'vkg needs the name of what it did not create: %', obstacles
      USING HINT = 'Rename it, leave its term out, or choose another schema.';
  END IF;

  -- The new definition of a plain view is first made beside it.
  SELECT jsonb_object_agg(oid, relname) INTO aside FROM pg_class
  WHERE oid = ANY (owned) AND relkind = 'v' AND current_setting('vkg.plain')::jsonb ? relname;
  PERFORM set_config('vkg.aside', coalesce(aside, '{{}}')::text, true),
    set_config('vkg.kept', '{{}}', true), set_config('vkg.reasons', '{{}}', true);
  going := ARRAY(SELECT id FROM unnest(going) AS id WHERE aside -> id::text IS NULL);
{_DROP}
  FOR command IN
    SELECT format('ALTER VIEW %s RENAME TO vkg_old_%s', key::oid::regclass, key) FROM jsonb_each(aside)
  LOOP
    EXECUTE command;
  END LOOP;
  {_RESTORE_SETTINGS}
END $$;"""

# CREATE OR REPLACE VIEW takes only the old columns in their order, with their types and collations.
REPLACE = f"""\
-- Give each view that was set aside its new definition, with the new columns last. Else drop it.
DO $$
DECLARE
  {_SAVE_SETTINGS}
  aside jsonb := current_setting('vkg.aside');
  owned oid[] := '{{}}'; going oid[] := '{{}}'; reasons jsonb := '{{}}';
  label text; former oid; latter oid; listed text; lost text; moved bool; converted bool;
  query text; obstacles text; command text;
BEGIN
  {SET_PRINTING}
  FOR former, label IN SELECT key::oid, value FROM jsonb_each_text(aside) LOOP
    latter := format('%I.%I', current_setting('vkg.schema'), label)::regclass;
    EXECUTE format('ALTER VIEW %s RENAME TO vkg_new_%s', latter::regclass, former);
    EXECUTE format('ALTER VIEW %s RENAME TO %I', former::regclass, label);
    SELECT string_agg(CASE WHEN same OR o.attnum IS NULL THEN quote_ident(attname)
        ELSE format('CAST(%I AS %s)%s AS %1$I', attname, format_type(o.atttypid, o.atttypmod),
          ' COLLATE ' || nullif(o.attcollation, 0)::regcollation) END, ', ' ORDER BY o.attnum, n.attnum),
      string_agg(attname, ', ' ORDER BY o.attnum) FILTER (WHERE o.attnum > 0 AND fits IS NOT TRUE),
      bool_or(o.attnum <> n.attnum), bool_or(NOT same)
    INTO listed, lost, moved, converted
    FROM (SELECT * FROM pg_attribute WHERE attrelid = former AND attnum > 0) AS o
      FULL JOIN (SELECT * FROM pg_attribute WHERE attrelid = latter AND attnum > 0) AS n USING (attname),
      LATERAL (SELECT (o.atttypid, o.atttypmod, o.attcollation) = (n.atttypid, n.atttypmod, n.attcollation),
        -- The old type holds every value of the new one.
        o.atttypmod IN (-1, n.atttypmod) AND o.atttypid = n.atttypid OR o.atttypmod = -1
          AND (o.atttypid::regtype::text, n.atttypid::regtype::text) IN (
            ('text', 'character varying'), ('character varying', 'text'),
            ('bigint', 'integer'), ('bigint', 'smallint'), ('integer', 'smallint'))
      ) AS compared (same, fits);
    IF (SELECT obj_description(former, 'pg_class')
        = obj_description(latter, 'pg_class') || {_SEAL} || md5(pg_get_viewdef(former))
      FROM pg_class c WHERE oid = former)
    THEN
      NULL;  -- It is up to date.
    ELSIF lost IS NOT NULL OR converted AND NOT EXISTS (SELECT {_DEPENDENTS} AND c.oid = former) THEN
      going := going || former;
      reasons := reasons || jsonb_build_object(former, 'which cannot keep the name or type of ' || lost);
      CONTINUE;
    ELSE
      query := rtrim(pg_get_viewdef(latter), ';');
      EXECUTE format('CREATE OR REPLACE VIEW %s %s AS %s', former::regclass,
        (SELECT 'WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class WHERE oid = former),
        CASE WHEN moved OR converted THEN format('SELECT %s FROM (%s) AS v', listed, query) ELSE query END);
    END IF;
    FOR command IN
      SELECT format('COMMENT ON %s %s%s IS %L', CASE objsubid WHEN 0 THEN 'VIEW' ELSE 'COLUMN' END,
        former::regclass, '.' || quote_ident(attname), description)
      FROM pg_description LEFT JOIN pg_attribute ON (attrelid, attnum) = (objoid, objsubid)
      WHERE objoid = latter AND classoid = 'pg_class'::regclass
    LOOP
      EXECUTE command;
    END LOOP;
    EXECUTE format('DROP VIEW %s', latter::regclass);
  END LOOP;
  PERFORM set_config('vkg.reasons', reasons::text, true);
{_DROP}
  FOREACH former IN ARRAY going LOOP
    EXECUTE format('ALTER VIEW %I.vkg_new_%s RENAME TO %I', current_setting('vkg.schema'), former,
      aside ->> former::text);
  END LOOP;
  {_RESTORE_SETTINGS}
END $$;"""

FINISH = f"""\
-- Give the views that were made anew their owners, options and grants back, and seal each new definition.
DO $$
DECLARE
  {_SAVE_SETTINGS}
  kept jsonb := (SELECT jsonb_object_agg(key, value) FROM jsonb_each(current_setting('vkg.kept')::jsonb)
    WHERE to_regclass(key) IS NOT NULL);
  command text;
BEGIN
  {SET_PRINTING}
  FOR command IN
    SELECT format('COMMENT ON %sVIEW %s IS %L', CASE kind WHEN 'm' THEN 'MATERIALIZED ' END, oid::regclass,
      obj_description(oid, 'pg_class') || seal || md5(pg_get_viewdef(oid)))
    FROM ({_OBJECTS}
    ) AS objects WHERE own AND kind <> 'i' AND strpos(mark, ' seal=') = 0
    UNION ALL
    SELECT format('ALTER VIEW %s RESET (security_invoker)', key) || CASE options WHEN '' THEN ''
      ELSE format(', SET (%s)', options) END
    FROM jsonb_each(kept) JOIN pg_class ON oid = key::regclass AND relkind = 'v',
      jsonb_extract_path_text(value, 'options') AS options WHERE options IS NOT NULL
    UNION ALL
    SELECT format('ALTER TABLE %s OWNER TO %s', key, value ->> 'owner') FROM jsonb_each(kept)
  LOOP
    EXECUTE command;
  END LOOP;
  -- Default privileges must not bring back what was revoked.
  FOR command IN
    SELECT DISTINCT format('REVOKE ALL ON %s FROM %s', key,
      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM jsonb_each(kept) JOIN pg_class ON oid = key::regclass, aclexplode(relacl)
  LOOP
    EXECUTE command;
  END LOOP;
  FOR command IN
    SELECT format('GRANT %s %s ON %s TO %s %s', what, '(' || quote_ident(attribute) || ')', key, whom,
      CASE WHEN onward THEN 'WITH GRANT OPTION' END)
    FROM jsonb_each(kept), jsonb_to_recordset(nullif(value -> 'grants', 'null'))
      AS g (attribute text, what text, whom text, onward bool)
    WHERE attribute IS NULL
      OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = key::regclass AND attname = attribute)
  LOOP
    EXECUTE command;
  END LOOP;
  {_RESTORE_SETTINGS}
END $$;"""

DROPPED = """\
-- Name the views and the columns that are gone.
SELECT DISTINCT CASE WHEN to_regclass(key) IS NULL THEN 'view ' || key
  ELSE format('column %s.%I', key, label) END AS dropped
FROM jsonb_each(current_setting('vkg.kept')::jsonb), jsonb_array_elements_text(value -> 'columns') AS label
WHERE NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass(key) AND attname = label)
ORDER BY 1;"""

-- Every value is a function of its row's number.
SET TimeZone = 'UTC';
CREATE FUNCTION pg_temp.roll(i bigint, stream int, sides int) RETURNS int LANGUAGE sql IMMUTABLE
  RETURN (hashint8extended(i, stream) >> 8 & 1073741823) % sides;
CREATE FUNCTION pg_temp.mrn(i int) RETURNS text LANGUAGE sql IMMUTABLE RETURN 'MR-' || (100000 + i)::text;
CREATE FUNCTION pg_temp.site(i int) RETURNS text LANGUAGE sql IMMUTABLE RETURN 'S' || chr(65 + i / 10) || chr(65 + i % 10);

INSERT INTO site
SELECT pg_temp.site(i), 'Site ' || i, (ARRAY['north', 'south', 'east', 'west'])[1 + i % 4] FROM generate_series(0, 59) i;

INSERT INTO clinician
SELECT 'dr.' || i, 'Clinician ' || i, pg_temp.site(i % 60), CASE WHEN i > 5 THEN 'dr.' || i / 6 END,
  ARRAY['en', (ARRAY['en', 'fr', 'pl', 'ur', 'cy'])[1 + pg_temp.roll(i, 1, 5)]]
FROM generate_series(1, 2000) i;

INSERT INTO patient
SELECT pg_temp.mrn(i), 'Patient ' || i * 7919 % 40009,
  CASE WHEN i % 5 > 0 THEN 'Patient.' || i || '@Post' || i % 9 || '.example' END,
  chr(65 + i % 20) || pg_temp.roll(i, 2, 30) || ' ' || pg_temp.roll(i, 3, 9),
  date '1930-01-01' + pg_temp.roll(i, 4, 33000),
  CASE WHEN i % 12 > 0 THEN 'dr.' || 1 + pg_temp.roll(i, 5, 2000) END,
  timestamptz '2015-01-01' + i * interval '77 minutes',
  CASE WHEN i % 997 = 0 THEN ARRAY['latex', 'pollen', 'latex'] WHEN i % 3 = 0 THEN ARRAY['pollen', 'dust']
    WHEN i % 7 = 0 THEN ARRAY['nuts', NULL] ELSE '{}' END,
  jsonb_build_object('policy', 'POL' || i * 31, 'contact', jsonb_build_object('by', (ARRAY['post', 'phone', 'text'])[1 + i % 3]))
FROM generate_series(1, 40000) i;

INSERT INTO concept
SELECT i, chr(65 + i % 26) || lpad((i / 26 % 100)::text, 2, '0') || '.' || i / 2600,
  (ARRAY['Acute', 'Chronic', 'Récurrent', 'Mild'])[1 + i % 4] || ' finding ' || upper(left(md5('concept' || i), 6)),
  CASE WHEN i > 7 THEN i / 8 END
FROM generate_series(1, 15000) i;

INSERT INTO drug
SELECT 'http://drugs.example/item/' || i, 'Compound ' || i, chr(65 + i % 14) || lpad((i % 97)::text, 2, '0') || 'AB' || i % 10,
  (50 + pg_temp.roll(i, 6, 20000)) / 100.0
FROM generate_series(1, 5000) i;

INSERT INTO visit
SELECT md5('visit' || i)::uuid, 7000000000 + i, pg_temp.mrn(1 + pg_temp.roll(i, 7, 40000)),
  CASE WHEN i % 9 > 0 THEN 'dr.' || 1 + pg_temp.roll(i, 8, 2000) END, pg_temp.site(pg_temp.roll(i, 9, 60)),
  CASE WHEN i % 701 = 0 THEN 'home' WHEN i % 41 = 0 THEN 'emergency' WHEN i % 11 = 0 THEN 'urgent'
    WHEN i % 3 = 0 THEN 'follow-up' ELSE 'routine' END::visit_kind,
  started, CASE WHEN i % 1201 > 0 THEN started + (5 + pg_temp.roll(i, 10, 90)) * interval '1 minute' END,
  (1000 + i::bigint * 7907 % 120011) / 100.0
FROM generate_series(1, 120000) i, LATERAL (SELECT timestamptz '2021-01-01' + i * interval '13 minutes') t(started);

INSERT INTO diagnosis
SELECT DISTINCT md5('visit' || 1 + pg_temp.roll(i, 11, 120000))::uuid, 1 + pg_temp.roll(i, 12, 15000)
FROM generate_series(1, 80000) i ORDER BY 1, 2;

INSERT INTO result
SELECT date '2021-01-01' + i / 120, i % 120, pg_temp.mrn(1 + pg_temp.roll(i, 13, 40000)),
  (ARRAY['GLUC', 'CHOL', 'HBA1', 'CREA', 'NA', 'K'])[1 + pg_temp.roll(i, 14, 6)], i::bigint * 7919 % 140009 / 512.0, i % 53 = 0
FROM generate_series(0, 139999) i;

INSERT INTO prescription
SELECT i, pg_temp.mrn(1 + pg_temp.roll(i, 15, 40000)), 'http://drugs.example/item/' || 1 + pg_temp.roll(i, 16, 5000),
  'dr.' || 1 + pg_temp.roll(i, 17, 2000), timestamp '2021-01-01' + i * interval '26 minutes', 1 + pg_temp.roll(i, 18, 6),
  CASE WHEN i % 499 = 0 THEN 'on hold' WHEN i % 97 = 0 THEN 'draft' WHEN i % 5 = 0 THEN 'active' ELSE 'completed' END::order_status
FROM generate_series(1, 60000) i;

INSERT INTO check_in
SELECT pg_temp.mrn(1 + pg_temp.roll(i, 19, 40000)), 1600000000 + i * 900, pg_temp.roll(i, 20, 200)
FROM generate_series(1, 45000) i, generate_series(1, 1 + (i % 10 = 0)::int);

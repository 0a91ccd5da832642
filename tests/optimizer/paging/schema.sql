-- The collation "C" is not the default one, so its index has to be asked for.
CREATE TYPE state AS ENUM ('new', 'open', 'shut', 'unused');
CREATE TABLE person (
  id uuid PRIMARY KEY, number int NOT NULL UNIQUE, name text COLLATE "POSIX" NOT NULL, nick text NOT NULL
);
INSERT INTO person
SELECT md5(i::text)::uuid, i, chr(65 + i % 58) || i, chr(200 - i % 120) || i FROM generate_series(1, 4000) i;
CREATE INDEX ON person (name);
CREATE INDEX ON person (nick text_pattern_ops);

CREATE TABLE ticket (
  id int PRIMARY KEY, author uuid NOT NULL REFERENCES person, day date NOT NULL, closed timestamptz,
  state state NOT NULL, queue text, priority int NOT NULL, price numeric NOT NULL, note text NOT NULL
);
INSERT INTO ticket
SELECT i, md5((1 + i * 7 % 3001)::text)::uuid, date '2000-01-01' + i / 3,
  CASE WHEN i % 9 > 0 THEN timestamptz '2024-01-01 00:00+00' + i * interval '1 minute' END,
  (enum_range(NULL::state))[1 + i % 3], CASE WHEN i % 7 > 0 THEN 'q' || i % 5 END, i % 3, i / 4.0, 'n' || i / 2
FROM generate_series(1, 6000) i;
CREATE INDEX ON ticket (author);
CREATE INDEX ON ticket (day);
CREATE INDEX ON ticket (closed);
CREATE INDEX ON ticket (state);
CREATE INDEX ON ticket (queue);
CREATE INDEX ON ticket (priority, id);
CREATE INDEX ON ticket (price);

CREATE TABLE log (day date NOT NULL, action text NOT NULL);
INSERT INTO log SELECT date '2000-01-01' + i / 3, 'a' || i % 2 FROM generate_series(1, 6000) i;
CREATE INDEX ON log (day);
ANALYZE;

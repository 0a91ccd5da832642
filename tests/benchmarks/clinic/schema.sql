CREATE EXTENSION IF NOT EXISTS pg_trgm;

CREATE DOMAIN record_number AS text COLLATE "C" CHECK (VALUE ~ '^[A-Z0-9-]+$');
CREATE DOMAIN calendar_day AS date CHECK (VALUE BETWEEN '1900-01-01' AND '2199-12-31');
CREATE DOMAIN instant AS timestamptz CHECK (VALUE >= '1900-01-01 00:00+00' AND VALUE < '2200-01-01 00:00+00');
CREATE DOMAIN amount AS numeric(9, 2) CHECK (VALUE BETWEEN 0 AND 1000000);
CREATE TYPE visit_kind AS ENUM ('routine', 'follow-up', 'urgent', 'emergency', 'home');
CREATE TYPE order_status AS ENUM ('draft', 'active', 'on hold', 'completed');

CREATE TABLE site (
  code char(3) PRIMARY KEY CHECK (code ~ '^[A-Z]{3}$'),
  name text NOT NULL,
  region varchar(20) NOT NULL CHECK (region IN ('north', 'south', 'east', 'west')));

CREATE TABLE clinician (
  login varchar(20) PRIMARY KEY CHECK (login COLLATE "C" ~ '^[a-z0-9.]+$'),
  name text COLLATE "C" NOT NULL,
  site char(3) NOT NULL,
  supervisor varchar(20),
  languages text[] NOT NULL);

CREATE TABLE patient (
  mrn record_number PRIMARY KEY,
  name text COLLATE "C" NOT NULL,
  email varchar(120) COLLATE "en-US-x-icu",
  postcode char(7) NOT NULL,
  born calendar_day NOT NULL,
  doctor varchar(20),
  registered instant NOT NULL,
  allergies text[] NOT NULL,
  profile jsonb NOT NULL);

CREATE TABLE concept (
  id integer PRIMARY KEY,
  code text NOT NULL UNIQUE,
  label text COLLATE "en-US-x-icu" NOT NULL,
  parent integer);

CREATE TABLE drug (
  iri text PRIMARY KEY CHECK (iri COLLATE "C" ~ '^http://drugs[.]example/[a-z0-9/-]+$'),
  title text NOT NULL,
  atc varchar(7) NOT NULL,
  price amount NOT NULL);

CREATE TABLE visit (
  id uuid PRIMARY KEY,
  reference bigint NOT NULL UNIQUE,
  patient record_number NOT NULL,
  clinician varchar(20),
  site char(3) NOT NULL,
  kind visit_kind NOT NULL,
  started instant NOT NULL,
  ended instant,
  cost amount NOT NULL);

CREATE TABLE diagnosis (visit uuid, concept integer, PRIMARY KEY (visit, concept));

CREATE TABLE result (
  taken date CHECK (taken BETWEEN '2000-01-01' AND '2099-12-31'),
  seq integer,
  patient record_number NOT NULL,
  test char(4) NOT NULL,
  value double precision NOT NULL CHECK (value BETWEEN -1e6 AND 1e6),
  abnormal boolean NOT NULL,
  PRIMARY KEY (taken, seq)) PARTITION BY RANGE (taken);
CREATE TABLE result_2021 PARTITION OF result FOR VALUES FROM ('2021-01-01') TO ('2022-01-01');
CREATE TABLE result_2022 PARTITION OF result FOR VALUES FROM ('2022-01-01') TO ('2023-01-01');
CREATE TABLE result_2023 PARTITION OF result FOR VALUES FROM ('2023-01-01') TO ('2024-01-01');
CREATE TABLE result_other PARTITION OF result DEFAULT;

-- Nothing keeps `written` finite.
CREATE TABLE prescription (
  id bigint PRIMARY KEY,
  patient record_number NOT NULL,
  drug text NOT NULL,
  prescriber varchar(20) NOT NULL,
  written timestamp NOT NULL,
  packs smallint NOT NULL,
  status order_status NOT NULL);

-- It has no key, and some rows occur twice.
CREATE TABLE check_in (patient record_number NOT NULL, tick bigint NOT NULL, kiosk smallint NOT NULL);

CREATE VIEW billing AS SELECT patient, count(*) AS visits, sum(cost) AS billed FROM visit GROUP BY patient;

-- An invented parcel carrier. Depots feed regional hubs, and those feed the central hub.

CREATE TABLE facility (
    code  text PRIMARY KEY,
    name  text NOT NULL UNIQUE,
    kind  text NOT NULL CHECK (kind IN ('H', 'D')),
    feeds text REFERENCES facility
);

CREATE TABLE customer (
    id      integer PRIMARY KEY,
    company text,
    depot   text NOT NULL REFERENCES facility
);

CREATE TABLE parcel (
    id        bigint PRIMARY KEY,
    sender    integer NOT NULL REFERENCES customer,
    recipient integer NOT NULL REFERENCES customer,
    service   text NOT NULL CHECK (service IN ('STD', 'EXP', 'CHL')),
    weight_kg numeric(5, 2) NOT NULL,
    price     numeric(7, 2) NOT NULL,
    posted_on date NOT NULL
);
CREATE INDEX ON parcel (sender);
CREATE INDEX ON parcel (recipient);

CREATE TABLE scan (
    parcel     bigint REFERENCES parcel,
    step       integer,
    status     text NOT NULL CHECK (status IN ('accepted', 'sorted', 'damaged', 'missed', 'delivered')),
    facility   text REFERENCES facility,
    scanned_at timestamptz NOT NULL,
    PRIMARY KEY (parcel, step)
);

CREATE TABLE claim (
    parcel bigint PRIMARY KEY REFERENCES parcel,
    state  text NOT NULL CHECK (state IN ('open', 'paid', 'rejected')),
    amount numeric(7, 2) NOT NULL
);

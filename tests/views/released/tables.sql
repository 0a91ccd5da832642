CREATE TABLE team (id integer PRIMARY KEY, name text NOT NULL);
CREATE TABLE member (id integer PRIMARY KEY, team integer REFERENCES team);
INSERT INTO team VALUES (1, 'red'), (2, 'blue');
INSERT INTO member VALUES (1, 1), (2, 1), (3, NULL);

CREATE TABLE dept (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE emp (
  id int PRIMARY KEY, name text NOT NULL, mail text, phone text,
  dept int NOT NULL REFERENCES dept, grade int NOT NULL
);
CREATE TABLE desk (emp int PRIMARY KEY, room text, floor int);
CREATE TABLE visit (emp int NOT NULL, site text NOT NULL);
CREATE TABLE guest (id int PRIMARY KEY, name text NOT NULL);
INSERT INTO dept VALUES (1, 'Ops'), (2, 'Lab');
INSERT INTO emp VALUES (1, 'a', 'a@x', '11', 1, 1), (2, 'b', NULL, '22', 1, 2), (3, 'c', 'c@x', NULL, 2, 3);
INSERT INTO desk VALUES (1, 'north', NULL), (3, NULL, 4);
INSERT INTO visit VALUES (1, 'x'), (1, 'x'), (1, 'y'), (3, 'x');
INSERT INTO guest VALUES (1, 'aa'), (2, 'z');
CREATE INDEX ON emp (grade);
CREATE INDEX ON desk (floor);
ALTER TABLE dept ALTER name TYPE text COLLATE "C";
CREATE INDEX ON dept (name);
CREATE INDEX ON emp (lower(mail));
ALTER TABLE guest ADD CHECK (name IN ('aa', 'z'));
CREATE TABLE hire (emp int PRIMARY KEY, day date NOT NULL);
INSERT INTO hire VALUES (1, '2023-12-31'), (2, '2024-01-01'), (3, '2024-06-30');
CREATE VIEW tagged AS SELECT id, mail, grade, tag FROM emp, generate_series(1, grade) AS tag;
CREATE INDEX ON desk (room);
CREATE TABLE kit (emp int PRIMARY KEY, tools text[]);
INSERT INTO kit VALUES (1, '{saw,awl}'), (2, '{awl}');

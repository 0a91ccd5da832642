-- A small invented university. People go by their user names.

CREATE TABLE department (
    id   integer PRIMARY KEY,
    name text NOT NULL
);

CREATE TABLE staff (
    id         integer PRIMARY KEY,
    username   text NOT NULL UNIQUE,
    position   text NOT NULL,
    office     text,
    department integer NOT NULL REFERENCES department
);

CREATE TABLE student (
    id         integer PRIMARY KEY,
    username   text NOT NULL UNIQUE,
    doctoral   boolean NOT NULL,
    supervisor integer REFERENCES staff
);

CREATE TABLE course (
    code    text PRIMARY KEY,
    title   text NOT NULL,
    credits integer NOT NULL,
    teacher integer REFERENCES staff
);

CREATE TABLE prerequisite (
    course   text REFERENCES course,
    requires text REFERENCES course,
    PRIMARY KEY (course, requires)
);

CREATE TABLE enrolment (
    student integer REFERENCES student,
    course  text REFERENCES course,
    PRIMARY KEY (student, course)
);

INSERT INTO department VALUES (1, 'Computing'), (2, 'Mathematics');

INSERT INTO staff VALUES
    (1, 'staff1', 'professor',  'A-101', 1),
    (2, 'staff2', 'professor',  NULL,    2),
    (3, 'staff3', 'lecturer',   'A-204', 1),
    (4, 'staff4', 'technician', 'B-001', 1),
    (5, 'staff5', 'technician', NULL,    2);

INSERT INTO student VALUES
    (1, 'student1', false, NULL),
    (2, 'student2', false, NULL),
    (3, 'student3', false, 3),
    (4, 'student4', true,  1),
    (5, 'student5', true,  NULL);

INSERT INTO course VALUES
    ('LOG1', 'Logic',            5,  NULL),
    ('PRG1', 'Programming',      10, 4),
    ('DB2',  'Databases',        10, 3),
    ('KG3',  'Knowledge Graphs', 5,  1);

INSERT INTO prerequisite VALUES ('DB2', 'LOG1'), ('DB2', 'PRG1'), ('KG3', 'DB2'), ('KG3', 'LOG1');

INSERT INTO enrolment VALUES (1, 'LOG1'), (1, 'PRG1'), (2, 'PRG1'), (2, 'DB2'), (3, 'DB2'), (3, 'KG3'), (4, 'KG3');

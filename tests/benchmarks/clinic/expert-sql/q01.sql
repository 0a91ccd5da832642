-- A patient's header, by IRI.
SELECT name, born, email, profile ->> 'policy' FROM patient WHERE mrn = 'MR-112346'

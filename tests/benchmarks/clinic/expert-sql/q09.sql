-- Names with a given end.
SELECT 'http://example.org/clinic/patient/' || mrn FROM patient WHERE name LIKE '%4711'

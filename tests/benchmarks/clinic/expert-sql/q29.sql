-- A directory of everybody, from two tables.
(SELECT name, 'http://example.org/clinic/clinician/' || login FROM clinician WHERE name >= 'Clinician 990' ORDER BY name LIMIT 40)
UNION ALL (SELECT name, 'http://example.org/clinic/patient/' || mrn FROM patient WHERE name >= 'Clinician 990' ORDER BY name LIMIT 40) ORDER BY name LIMIT 40

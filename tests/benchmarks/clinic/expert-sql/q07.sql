-- Completing a name as it is typed.
SELECT name FROM patient WHERE name LIKE 'Patient 31%' ORDER BY name LIMIT 10

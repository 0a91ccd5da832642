-- The next page by two keys.
SELECT born, mrn FROM patient WHERE (born, mrn) > ('1984-06-01', 'MR-120000') ORDER BY born, mrn LIMIT 30

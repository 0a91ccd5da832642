-- The youngest patients, each with a count of prescriptions.
SELECT mrn, born, (SELECT count(*) FROM prescription WHERE patient = mrn)
FROM (SELECT mrn, born FROM patient ORDER BY born DESC, mrn LIMIT 15) p ORDER BY born DESC, mrn

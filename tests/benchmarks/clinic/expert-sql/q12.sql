-- The active prescriptions of a group of drugs.
SELECT 'http://example.org/clinic/prescription/' || id, title FROM drug JOIN prescription ON drug = iri WHERE atc LIKE 'C09%' AND status = 'active'

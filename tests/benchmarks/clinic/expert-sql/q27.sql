-- The next page of an export, in the order of IRIs.
SELECT 'http://example.org/clinic/patient/' || mrn, born FROM patient WHERE mrn > 'MR-125000' ORDER BY mrn LIMIT 100

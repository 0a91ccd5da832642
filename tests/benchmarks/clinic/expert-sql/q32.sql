-- A sample of records. Any ten rows are right.
SELECT 'http://example.org/clinic/visit/' || id, 'http://example.org/clinic/patient/' || patient FROM visit
UNION ALL SELECT 'http://example.org/clinic/prescription/' || id, 'http://example.org/clinic/patient/' || patient FROM prescription
UNION ALL SELECT 'http://example.org/clinic/result/' || to_char(taken, 'YYYY-MM-DD') || '/' || seq, 'http://example.org/clinic/patient/' || patient FROM result LIMIT 10

-- Every record of a patient who is found by a jsonb field.
SELECT record FROM patient, LATERAL (SELECT 'http://example.org/clinic/visit/' || id FROM visit WHERE patient = mrn
  UNION ALL SELECT 'http://example.org/clinic/prescription/' || id FROM prescription WHERE patient = mrn
  UNION ALL SELECT 'http://example.org/clinic/result/' || to_char(taken, 'YYYY-MM-DD') || '/' || seq FROM result WHERE patient = mrn) r(record)
WHERE profile ->> 'policy' = 'POL382726'

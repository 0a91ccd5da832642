-- A doctor's patients, with their latest glucose from a DISTINCT ON source.
SELECT mrn, value, taken FROM patient,
  LATERAL (SELECT value, taken FROM result WHERE patient = mrn AND test = 'GLUC' ORDER BY taken DESC, seq DESC LIMIT 1) r
WHERE doctor = 'dr.88'

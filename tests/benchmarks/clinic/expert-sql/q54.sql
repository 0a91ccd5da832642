-- An export of a month's visits.
SELECT 'http://example.org/clinic/visit/' || id, 'http://example.org/clinic/patient/' || patient, kind, started, cost FROM visit
WHERE started >= '2023-06-01 00:00+00' AND started < '2023-07-01 00:00+00'

-- A clinician's diary for a month, in local time.
SELECT started, name FROM visit JOIN patient ON mrn = patient
WHERE clinician = 'dr.417' AND started >= '2023-03-01 00:00+01' AND started < '2023-04-01 00:00+02' ORDER BY started

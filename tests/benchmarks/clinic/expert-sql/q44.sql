-- Who answers for each of a day's visits: the clinician who was there, or else the patient's doctor.
SELECT reference, c.name FROM visit JOIN patient ON mrn = patient JOIN clinician c ON login = coalesce(clinician, doctor, 'dr.1')
WHERE started >= '2022-02-01 00:00+00' AND started < '2022-02-02 00:00+00'

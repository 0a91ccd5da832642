-- A preferred value by two OPTIONALs on one variable.
SELECT mrn, coalesce(email, profile ->> 'policy') FROM patient WHERE doctor = 'dr.640'

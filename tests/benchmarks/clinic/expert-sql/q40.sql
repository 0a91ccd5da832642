-- The check-ins of a doctor's patients, from a table with no key.
SELECT DISTINCT mrn, tick, kiosk FROM patient JOIN check_in ON patient = mrn WHERE doctor = 'dr.301'

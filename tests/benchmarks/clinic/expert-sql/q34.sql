-- A doctor's patients, with their totals from a grouped view.
SELECT name, nullif(visits, 0), billed FROM patient, LATERAL (SELECT count(*) AS visits, sum(cost) AS billed FROM visit WHERE patient = mrn) b
WHERE doctor = 'dr.88'

-- A recall list: old patients with no recent visit.
SELECT mrn FROM patient WHERE born < '1931-01-01' AND NOT EXISTS (SELECT FROM visit WHERE patient = mrn AND started >= '2023-01-01 00:00+00')

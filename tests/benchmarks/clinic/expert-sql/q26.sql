-- Patients by the start of their IRIs.
SELECT 'http://example.org/clinic/patient/' || mrn, name FROM patient WHERE mrn LIKE 'MR-1204%'

-- Signing in by e-mail, in any case.
SELECT 'http://example.org/clinic/patient/' || mrn, name FROM patient WHERE upper(email) = 'PATIENT.2718@POST0.EXAMPLE'

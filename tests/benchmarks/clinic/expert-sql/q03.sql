-- Whether a patient has an allergy.
SELECT EXISTS (SELECT FROM patient WHERE mrn = 'MR-100997' AND 'latex' = ANY (allergies))

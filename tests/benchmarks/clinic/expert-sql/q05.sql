-- Finding a patient by a padded postcode and a year of birth.
SELECT 'http://example.org/clinic/patient/' || mrn, born FROM patient WHERE postcode = 'C12 4' AND born >= '1960-01-01'

-- Who has a rare allergy, with an index on the array.
SELECT 'http://example.org/clinic/patient/' || mrn, name FROM patient WHERE allergies @> '{latex}'

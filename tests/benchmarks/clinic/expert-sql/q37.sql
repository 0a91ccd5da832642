-- The allergies of the patients of one morning.
SELECT DISTINCT mrn, allergen FROM visit JOIN patient ON mrn = patient, unnest(allergies) allergen
WHERE started >= '2023-09-04 06:00+00' AND started < '2023-09-04 12:00+00' AND allergen IS NOT NULL

-- Which kinds of record exist.
SELECT 'http://example.org/clinic/terms#' || class FROM (VALUES ('Visit', EXISTS (SELECT FROM visit)), ('OpenVisit', EXISTS (SELECT FROM visit WHERE ended IS NULL)),
  ('Result', EXISTS (SELECT FROM result)), ('Prescription', EXISTS (SELECT FROM prescription)), ('CheckIn', EXISTS (SELECT FROM check_in))) k(class, found)
WHERE found

-- Visits that have not ended, asked for by an unbound variable.
SELECT 'http://example.org/clinic/site/' || site, count(*) FROM visit WHERE ended IS NULL GROUP BY site

-- The latest visits of two kinds.
SELECT 'http://example.org/clinic/visit/' || id, started FROM visit WHERE kind IN ('home', 'emergency') ORDER BY started DESC LIMIT 25

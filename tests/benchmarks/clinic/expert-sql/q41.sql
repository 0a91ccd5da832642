-- The latest check-ins.
SELECT 'http://example.org/clinic/check-in/' || patient || '/' || tick, tick
FROM (SELECT DISTINCT tick, patient FROM check_in ORDER BY tick DESC LIMIT 12) c ORDER BY tick DESC

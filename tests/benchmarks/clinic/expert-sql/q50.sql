-- The most diagnosed codes in emergencies.
SELECT code, n FROM (SELECT concept, count(*) AS n FROM visit JOIN diagnosis ON visit = id WHERE kind = 'emergency' GROUP BY concept HAVING count(*) > 1) d
JOIN concept c ON c.id = d.concept ORDER BY n DESC, code COLLATE "C" LIMIT 10

-- How many visits have a diagnosis at or under a code.
WITH RECURSIVE below(id) AS (SELECT id FROM concept WHERE code = 'W03.0' UNION SELECT c.id FROM concept c JOIN below b ON c.parent = b.id)
SELECT count(DISTINCT visit) FROM diagnosis WHERE concept = ANY (ARRAY(SELECT id FROM below))

-- The wider codes of everything with which a patient was diagnosed.
WITH RECURSIVE above(id) AS (
  SELECT parent FROM visit v JOIN diagnosis ON visit = v.id JOIN concept c ON c.id = concept WHERE patient = 'MR-112346'
  UNION SELECT parent FROM concept JOIN above USING (id))
SELECT code FROM concept WHERE id = ANY (ARRAY(SELECT id FROM above))

-- The busiest clinicians, by joining counts to their own maximum.
SELECT 'http://example.org/clinic/clinician/' || clinician, count(*) FROM visit WHERE clinician IS NOT NULL GROUP BY clinician ORDER BY 2 DESC FETCH FIRST 1 ROW WITH TIES

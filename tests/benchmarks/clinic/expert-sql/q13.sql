-- A work list that a partial index on an enum holds.
SELECT 'http://example.org/clinic/prescription/' || id, patient FROM prescription WHERE status = 'on hold'

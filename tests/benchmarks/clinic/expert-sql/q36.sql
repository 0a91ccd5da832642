-- When each patient of a postcode was last seen, by a grouped subquery.
SELECT mrn, max(started) FROM patient JOIN visit ON patient = mrn WHERE postcode = 'H7 3' GROUP BY mrn

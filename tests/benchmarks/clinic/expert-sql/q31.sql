-- The last days with a result.
SELECT DISTINCT taken FROM result ORDER BY taken DESC LIMIT 5

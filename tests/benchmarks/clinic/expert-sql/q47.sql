-- Visits and income by region.
SELECT region, count(*), sum(cost), avg(cost) FROM visit JOIN site ON code = site GROUP BY region ORDER BY region COLLATE "C"

-- Results by the text of their month.
SELECT to_char(taken, 'YYYY-MM') COLLATE "C", sum(n) FROM (SELECT taken, count(*) AS n FROM result GROUP BY taken) d GROUP BY 1 ORDER BY 1

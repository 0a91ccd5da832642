-- A year's abnormal results by test, from one partition.
SELECT test, count(*), max(value) FROM result WHERE abnormal AND taken >= '2022-01-01' AND taken < '2023-01-01' GROUP BY test

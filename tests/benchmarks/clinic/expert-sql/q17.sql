-- One day's visits by hour.
SELECT extract(hour FROM started AT TIME ZONE 'UTC'), count(*) FROM visit
WHERE started >= '2022-11-07 00:00+00' AND started < '2022-11-08 00:00+00' GROUP BY 1 ORDER BY 1

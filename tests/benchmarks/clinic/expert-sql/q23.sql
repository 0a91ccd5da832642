-- The visits around a known one.
SELECT reference, started FROM visit WHERE reference BETWEEN 7000079995 AND 7000080005 ORDER BY reference

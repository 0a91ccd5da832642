-- High values of one test: a double column against a decimal.
SELECT patient, value FROM result WHERE test = 'CREA' AND value > 272.5

-- One day's prescriptions, by a cast of a timestamp.
SELECT 'http://example.org/clinic/prescription/' || id, packs FROM prescription WHERE written >= '2022-05-17' AND written < '2022-05-18'

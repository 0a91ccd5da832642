-- Costs in a band: a numeric domain against doubles.
SELECT reference, cost FROM visit WHERE cost >= 500 AND cost < 500.5

-- Visits whose IRIs a client sends as strings.
SELECT reference FROM visit WHERE id IN ('7ff6c8b5-cf9d-8869-ad7d-12cc4fcaca60', '9b2b8641-44fb-4182-6c5b-f159c955df5b')

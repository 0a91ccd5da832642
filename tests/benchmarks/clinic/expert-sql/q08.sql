-- Searching labels that have a language tag.
SELECT code, label FROM concept WHERE lower(label) LIKE '%finding a1%'

-- Everything about a concept that is found by its code.
SELECT p, o FROM concept, LATERAL (VALUES ('http://www.w3.org/1999/02/22-rdf-syntax-ns#type', 'http://example.org/clinic/terms#Concept'),
  ('http://example.org/clinic/terms#code', code), ('http://example.org/clinic/terms#label', label), ('http://example.org/clinic/terms#isA', 'http://example.org/clinic/concept/' || parent)) t(p, o)
WHERE code = 'W03.0' AND o IS NOT NULL

-- A result by an IRI that holds a date.
SELECT 'http://example.org/clinic/patient/' || patient, test, value FROM result WHERE taken = '2023-02-14' AND seq = 77

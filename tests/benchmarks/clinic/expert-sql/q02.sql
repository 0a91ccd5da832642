-- A visit by its reference, with the names of its patient and its site.
SELECT 'http://example.org/clinic/visit/' || id, p.name, s.name FROM visit v JOIN patient p ON mrn = patient JOIN site s ON code = v.site WHERE reference = 7000054321

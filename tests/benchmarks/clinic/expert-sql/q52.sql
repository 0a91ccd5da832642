-- A card for each clinician of a site who speaks a language.
SELECT 'http://example.org/clinic/clinician/' || login, 'http://example.org/clinic/terms#name', name FROM clinician WHERE site = 'SBC' AND 'pl' = ANY (languages)

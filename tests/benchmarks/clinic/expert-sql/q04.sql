-- A patient's last five visits.
SELECT started, kind, name FROM visit LEFT JOIN clinician ON login = clinician WHERE patient = 'MR-112346' ORDER BY started DESC LIMIT 5

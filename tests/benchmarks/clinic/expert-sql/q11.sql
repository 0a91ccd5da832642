-- A drug whose whole IRI is its key, with a scalar subquery's count.
SELECT title, substr(atc, 1, 3), (SELECT count(*) FROM prescription WHERE drug = iri) FROM drug WHERE iri = 'http://drugs.example/item/1234'

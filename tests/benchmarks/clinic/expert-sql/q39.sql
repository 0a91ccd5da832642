-- A prescriber's charges, from a source with a CTE and a LEFT JOIN.
SELECT title, packs * price, packs FROM prescription JOIN drug ON iri = drug WHERE prescriber = 'dr.1500' AND status <> 'draft'

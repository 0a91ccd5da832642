"""SPARQL's FILTERs as conditions on columns of dictionary ids."""

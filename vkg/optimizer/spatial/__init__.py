"""Rules that let a spatial index serve a relation, a distance or an order by distance."""

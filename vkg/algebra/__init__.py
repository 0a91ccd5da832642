"""The two languages of the compiler: SPARQL algebra, and relational plans with terms over them."""

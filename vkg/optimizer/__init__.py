"""Plan to equivalent plan: one list of rules, one driver."""

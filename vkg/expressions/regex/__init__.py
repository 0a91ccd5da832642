"""XPath's regular expressions, translated for the database."""

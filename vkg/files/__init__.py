"""Reading the files that users give: text and RDF."""

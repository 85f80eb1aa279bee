"""Model to SPARQL and SHACL. Internal."""

"""Policies to SPARQL and SHACL, and the compiled folder. Internal."""

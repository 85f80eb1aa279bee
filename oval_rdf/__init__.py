"""An ODRL policy evaluator that rewrites rules into SPARQL."""

"""Matching a log where it lies: in a SPARQL endpoint, or in a caller's Oxigraph."""

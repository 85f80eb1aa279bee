"""Matches to state: what is counted, owed and violated. No I/O, no SPARQL, no wording. Internal."""

"""A stream's state as RDF. Internal."""

"""Bytes to statements or rows. It knows no ODRL."""

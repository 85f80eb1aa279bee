"""Statements or rows to batches of events, and to requests."""

"""Matches to state and verdict. Internal."""

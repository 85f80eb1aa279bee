"""Bytes to model: `syntax` gives statements or rows, of which `policy` and `events` make sense. Internal."""

"""Evaluating a log where it lies: the store does the work, and returns tallies and violations. Internal."""

"""Statements to policies and knowledge."""

"""Solid pods, and other web servers that a user names. Internal."""

"""Bytes to model: syntaxes, contexts, dialects, policies, tables, logs, knowledge. Internal."""

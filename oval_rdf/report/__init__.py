"""Results as a report graph, JSON, text and HTML. Internal."""

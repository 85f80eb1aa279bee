"""The HTTP service and its page. Internal: the routes are what is public."""

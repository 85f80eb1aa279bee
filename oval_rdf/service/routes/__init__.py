"""The routes under /monitors. Internal."""

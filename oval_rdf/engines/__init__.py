"""Running queries. Internal."""

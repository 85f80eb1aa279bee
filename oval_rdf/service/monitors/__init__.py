"""Named monitors, and how they are kept on disk. Internal."""

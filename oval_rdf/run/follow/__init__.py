"""Following a source of events: standard input, a growing file or a container. Internal."""

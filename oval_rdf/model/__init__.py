"""What the other layers pass to each other. No I/O. Internal: the public names are those of `oval_rdf`."""

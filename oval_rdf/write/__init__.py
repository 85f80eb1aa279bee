"""RDF out: building graphs, and saving files safely. Internal."""

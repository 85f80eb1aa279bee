"""`validate`: SHACL, what a policy means and needs, and its traps. Internal."""

"""Joins the layers into the functions and classes that `oval_rdf` exports. Import them from there."""

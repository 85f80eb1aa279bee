"""A folder of compiled queries, with a manifest that tells which of them a user has edited."""

from oval_rdf.rewrite.folder.edits import edited_queries
from oval_rdf.rewrite.folder.generating import folder_files
from oval_rdf.rewrite.folder.writing import write_folder

__all__ = ["edited_queries", "folder_files", "write_folder"]

"""Limits on input, far above real use. docs/policies.md lists them."""

DOCUMENT_BYTES = 256 * 2**20  # a document that is read whole: a policy, knowledge, JSON-LD, RDF/XML
LINE_BYTES = 16 * 2**20  # one line of a log
COMPRESSION_RATIO = 500  # unpacked to packed bytes of a .gz file, once it has given COMPRESSION_GRACE bytes
COMPRESSION_GRACE = 16 * 2**20
DOCUMENT_DEPTH = 256  # nesting of JSON or XML
CONSTRAINT_DEPTH = 64  # nesting of logical constraints
CONSTRAINTS_PER_RULE = 20_000  # counting a shared constraint each time that it is used
RULES = 200_000
ENTITIES = 200  # declared in an XML document
ENTITY_BYTES = 2048  # one of them, expanded
TRIPLE_TERMS = 1000  # RDF 1.2's, which are refused anyway, but would overflow the parser's stack if nested deeply

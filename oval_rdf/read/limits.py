"""Limits on input, far above real use. docs/policies.md lists them."""

DOCUMENT_BYTES = 256 * 2**20  # a document that is read whole: a policy, knowledge, JSON-LD, RDF/XML
LINE_BYTES = 16 * 2**20  # one line of a log
TERM_BYTES = LINE_BYTES - 1024  # one value or IRI as N-Triples writes it, which Oxigraph must be able to parse
COMPRESSION_RATIO = 500  # unpacked to packed bytes of a .gz file, once it has given COMPRESSION_GRACE bytes
COMPRESSION_GRACE = 16 * 2**20
WORKBOOK_BYTES = 1024 * 2**20  # unpacked
WORKBOOK_CELLS = 50_000_000  # the rows of a sheet, times its columns
DOCUMENT_DEPTH = 256  # nesting of JSON or XML
CONSTRAINT_DEPTH = 64  # nesting of logical constraints
CONSTRAINTS_PER_RULE = 20_000  # counting a shared constraint each time that it is used
RULES = 200_000  # counting an inherited or shared rule each time that it is in force
SHARED_CONSTRAINTS = 100_000  # uses of constraints after their first, in all rules together,
SHARED_CONSTRAINTS_PER_RULE = 20  # and so many more for each rule
COUNT_OPERANDS = 500  # numbers that one rule compares its count with
COUNT_TESTS = 50_000  # those numbers, times the constraints that stand in a condition with the count
CLAIMED_ATOMS = 1000  # combinations of action, party and asset in a duty that is kept for each key or use
PARTIES_PER_FUNCTION = 20  # such as odrl:informedParty, on one duty
OWL_CHAINED = 500_000  # statements that follow from chains of subclasses, or of one transitive property
OWL_STEPS = 400_000  # inferences from other axioms,
OWL_STEPS_PER_STATEMENT = 200  # and so many more for each statement
QUERY_SECONDS = 10  # to parse and plan a query that a user wrote
ENTITIES = 200  # declared in an XML document
ENTITY_BYTES = 2048  # one of them, expanded
TRIPLE_TERMS = 1000  # RDF 1.2's, which are refused anyway, but would overflow the parser's stack if nested deeply

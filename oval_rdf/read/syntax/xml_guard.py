"""Checks XML before the RDF parser sees it, which would expand entities without bound."""

import re
from xml.parsers import expat

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits

_DECLARED_ENCODING = re.compile(rb"""\A(<\?xml[^>]*?encoding=["'])([\w.:-]+)""")
_BUILT_IN = ("amp", "lt", "gt", "quot", "apos")
_REFERENCE = re.compile(r"&([^#;&\s]+);")


def safe_xml(data: bytes, name: str) -> bytes:
    """The document in UTF-8, if it is well-formed and within the limits."""
    data = _in_utf8(data, name)
    parser = expat.ParserCreate()
    sizes: dict[str, int] = {}
    depth = 0

    def refuse(cause: str) -> InputError:
        return InputError(f"{name} line {parser.CurrentLineNumber}: {cause}")

    def declare(entity: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None or is_parameter:
            raise refuse(f"the entity {entity} is external or a parameter entity; those are not read")
        sizes[entity] = len(value) + sum(sizes.get(each, limits.ENTITY_BYTES + 1) for each in _REFERENCE.findall(value))
        uses, declared = data.count(f"&{entity};".encode()), len(sizes) - len(_BUILT_IN)
        if sizes[entity] > limits.ENTITY_BYTES or declared > limits.ENTITIES or sizes[entity] * uses > 20 * len(data):
            raise refuse(f"the entity {entity} is past the limits on XML entity expansion")

    def step(by: int) -> None:
        nonlocal depth
        depth += by
        if depth > limits.DOCUMENT_DEPTH:
            raise refuse(f"is nested deeper than the limit of {limits.DOCUMENT_DEPTH} levels")

    sizes.update(dict.fromkeys(_BUILT_IN, 1))
    parser.EntityDeclHandler = declare
    parser.StartElementHandler = lambda *_: step(1)
    parser.EndElementHandler = lambda *_: step(-1)
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        place = f"line {error.lineno}, column {error.offset + 1}"
        raise InputError(f"{name} {place}: syntax error in XML: {expat.ErrorString(error.code)}") from None
    # The RDF parser would also take a declaration that is commented out or repeated.
    if data.count(b"<!ENTITY") > len(sizes) - len(_BUILT_IN):
        raise InputError(f"{name}: repeats an entity declaration, or has one in a comment; remove it")
    return data


def _in_utf8(data: bytes, name: str) -> bytes:
    if not (declared := _DECLARED_ENCODING.match(data)):
        return data
    encoding = declared[2].decode()
    try:
        data.decode()
    except UnicodeDecodeError:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError):
            advice = "name its encoding with --encoding"
            raise InputError(f"{name}: is not valid {encoding}, which it declares; {advice}") from None
    return _DECLARED_ENCODING.sub(rb"\1UTF-8", data)

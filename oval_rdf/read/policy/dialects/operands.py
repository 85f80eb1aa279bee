"""Right operands as they are really written."""

import re

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.errors import AmbiguousError
from oval_rdf.model.policy import ORDERINGS
from oval_rdf.model.terms import ODRL, RDF, XSD
from oval_rdf.model.values import from_text
from oval_rdf.read.policy.dialects.names import names_of
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import iri_of
from oval_rdf.read.syntax.graph import Node
from oval_rdf.read.syntax.spellings import spelled_number

_OPERAND = ODRL + "rightOperand"
_SET_OPERATORS = {NamedNode(ODRL + name) for name in ("isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA")}
_ANY_OPERAND_WILL_DO = {NamedNode(ODRL + name) for name in ("eq", "neq", "isAnyOf", "isNoneOf", "isPartOf", "isA")}
_LISTING = re.compile(r",|\A\[.*\]\Z")
_ORDERINGS = {NamedNode(ODRL + name) for name in ORDERINGS}
_MARKED_NUMBER = re.compile(r"[+-]?\d[\d.]*(?:,\d+|[' \u00a0\u202f]\d{3}|\.\d{3}\.\d{3})+(?:\.\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})*,0\d\d(?:,\d{3})*(?:\.\d+)?|[1-9]\d?(?:,\d{3})+", re.ASCII)
_JAVA_START = re.compile(r"\[?\s*\{(?:@\w+|chars|string|valueType)=")
_JAVA_ITEM = re.compile(r"\{@(?:value|id)=(\{[^{}]*\}|[^{}]*)\}")
_JAVA_FIELD = re.compile(r"(?:\A|, )(chars|string|valueType)=")
_NIL = NamedNode(RDF + "nil")
_SOUND_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def dumped_lists(repairs: Repairs) -> None:
    """EDC may write a list as Java prints it: `[{@value={chars=a, string=a, valueType=STRING}}, …]`."""
    for constraint, operand in repairs.graph.pairs(_OPERAND):
        if not isinstance(operand, Literal):
            continue
        if _JAVA_START.match(text := operand.value.strip()):
            members = [_dumped_value(each) for each in _JAVA_ITEM.findall(text)]
            if not members or None in members or _JAVA_ITEM.sub("", text).strip("[], "):
                cause = f"the right operand {text[:200]!r} is a list as Java prints it, and cannot be decoded"
                raise repairs.graph.error(f"{cause}; write it as a JSON array", constraint)
        elif "," in text and _takes_lists(repairs, constraint):
            members = list(_members(text))
        else:
            continue
        repairs.replace(constraint, _OPERAND, operand, *(Literal(str(each)) for each in members))
        repairs.note(constraint, "this text is read as a list", f'"{text[:200]}"')


def _dumped_value(item: str) -> str | None:
    if not item.startswith("{"):
        return None if "=" in item else item
    names_and_values = _JAVA_FIELD.split(item[1:-1])[1:]
    fields = dict(zip(names_and_values[::2], names_and_values[1::2], strict=True))
    values = {fields[name] for name in ("chars", "string") if name in fields}
    is_sound = len(values) == 1 and fields.get("valueType") == "STRING" and 2 * len(fields) == len(names_and_values)
    return values.pop() if is_sound else None


def _takes_lists(repairs: Repairs, constraint: Node) -> bool:
    lefts = repairs.graph.objects(constraint, ODRL + "leftOperand")
    return any(name in repairs.profile.listing for left in lefts for name in names_of(left.value))


def spelled_numbers(repairs: Repairs) -> None:
    """As text, "5,000" would come after "10000", or be the set of 5 and 000."""
    graph = repairs.graph
    for constraint, operand in graph.pairs(_OPERAND):
        if not (isinstance(operand, Literal) and operand.datatype.value == XSD + "string"):
            continue
        if not _MARKED_NUMBER.fullmatch(text := operand.value.strip()):
            continue
        operators = set(graph.objects(constraint, ODRL + "operator"))
        if operators <= _ORDERINGS or (operators & _SET_OPERATORS and _THOUSANDS.fullmatch(text)):
            if (digits := _number_in(repairs, constraint, text, in_set=not operators <= _ORDERINGS)) is not None:
                repairs.replace(constraint, _OPERAND, operand, Literal(digits, datatype=NamedNode(XSD + "decimal")))
                repairs.note(constraint, "this text is read as a number", f'"{text}" as {digits}')
        elif not operators & _SET_OPERATORS:
            repairs.note(constraint, "this is text, which no number equals", f'"{text}"', "doubtful-reading")


def _number_in(repairs: Repairs, constraint: Node, text: str, *, in_set: bool) -> str | None:
    try:
        if in_set and not repairs.options.decimal_mark:
            raise AmbiguousError(f"{text!r} could be one number or several; write each as a number")
        return spelled_number(text, repairs.options.decimal_mark, doubts_point=False)
    except AmbiguousError as error:
        raise repairs.graph.error(f"a right operand is ambiguous: {error}", constraint) from None
    except ValueError:
        return None


def single_members(repairs: Repairs) -> None:
    """A list of one operand is that operand."""
    graph = repairs.graph
    singles = {cell for cell, rest in graph.pairs(RDF + "rest") if rest == _NIL}
    for constraint, operand in graph.pairs(_OPERAND) if singles else ():
        if operand in singles and len(only := graph.objects(operand, RDF + "first")) == 1:
            repairs.replace(constraint, _OPERAND, operand, only[0])


def literals(repairs: Repairs) -> None:
    for constraint, operand in repairs.graph.pairs(_OPERAND):
        if isinstance(operand, Literal):
            if (datatype := operand.datatype.value) == XSD + "string":
                _listing(repairs, constraint, operand)
            elif datatype.lower() == XSD.lower() + "datetime":
                _loose_time(repairs, constraint, operand)


def _loose_time(repairs: Repairs, constraint: Node, operand: Literal) -> None:
    value = from_text(operand.value.strip())
    is_sound = operand.datatype.value == XSD + "dateTime" and _SOUND_TIME.fullmatch(operand.value)
    if value.kind in ("time", "day") and not is_sound:
        repairs.replace(constraint, _OPERAND, operand, Literal(value.lexical, datatype=NamedNode(value.datatype)))
        repairs.note(constraint, "these are not written as xsd:dateTime asks, but are read as times", operand.value)


def _listing(repairs: Repairs, constraint: Node, operand: Literal) -> None:
    text, about = operand.value, repairs.graph.about(constraint)
    operators = set(about.get(ODRL + "operator", ()))
    if not operators & _SET_OPERATORS or not _LISTING.search(text):
        return
    # Beside other operands, or without a comma, it may well be meant as it stands.
    is_doubtful = len(about[_OPERAND]) > 1 or "," not in text
    if is_doubtful and (", " in text or not operators <= _ANY_OPERAND_WILL_DO):
        repairs.note(constraint, "this is read as one operand, not as a set", f'"{text}"', "doubtful-reading")
    elif members := _members(text):
        repairs.replace(constraint, _OPERAND, operand, *map(Literal, members), *[operand] * is_doubtful)
        repairs.note(constraint, "under a set operator, text with commas is read as a set", f'"{text}"')


def _members(text: str) -> list[str]:
    bracketed = re.fullmatch(r"\s*\[(.*)\]\s*", text, re.DOTALL)
    listed, quotes = (bracketed[1], "\"'") if bracketed else (text, "")
    return [member for each in listed.split(",") if (member := each.strip().strip(quotes))]


def prefixed_names(repairs: Repairs) -> None:
    graph = repairs.graph
    for constraint, operand in graph.pairs(_OPERAND):
        prefix, _, rest = operand.value.partition(":")
        is_name = prefix in graph.prefixes and isinstance(operand, Literal) and re.fullmatch(r"[\w-]+", rest, re.ASCII)
        if is_name and set(graph.objects(constraint, ODRL + "operator")) <= _ANY_OPERAND_WILL_DO:
            graph.add(constraint, _OPERAND, NamedNode(iri_of(Literal(graph.prefixes[prefix] + rest))))
            repairs.note(constraint, "text that spells a prefixed name also stands for that IRI", f'"{operand.value}"')

"""A SPARQL expression that a user wrote, as tokens that are safe to put into any query."""

import re
from collections.abc import Iterator, Mapping

from pyoxigraph import NamedNode, Store

from oval_rdf.model.terms import PREFIXES

_TOKEN = re.compile(
    r"""(?P<space>(?:\s|\#[^\n]*)+)
    |(?P<string>\"\"\"(?:[^\\]|\\.)*?\"\"\"|'''(?:[^\\]|\\.)*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')
    |(?P<iri><[^\x00-\x20<>"{}|^`\\]*>)
    |(?P<variable>[?$]\w+)
    |(?P<number>\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)
    |(?P<name>(?:[A-Za-z][\w-]*)?:(?:[\w-]+(?:\.[\w-]+)*)?)
    |(?P<word>[A-Za-z]\w*)
    |(?P<sign>&&|\|\||[!<>]=|\^\^|.)""",
    re.VERBOSE | re.DOTALL,
)
_SIGNS = {"&&", "||", "!=", "<=", ">=", "^^", *"()!=<>+-*/,"}
# Left out are those that read the graph, or give another answer each time.
_WORDS = """
ABS BOUND CEIL COALESCE CONCAT CONTAINS DATATYPE DAY ENCODE_FOR_URI FALSE FLOOR HOURS IF IN IRI ISBLANK ISIRI ISLITERAL
ISNUMERIC ISURI LANG LANGMATCHES LCASE MD5 MINUTES MONTH NOT REGEX REPLACE ROUND SAMETERM SECONDS SHA1 SHA256 SHA384
SHA512 STR STRAFTER STRBEFORE STRDT STRENDS STRLANG STRLEN STRSTARTS SUBSTR TIMEZONE TRUE TZ UCASE URI YEAR"""
_MOST_TOKENS = 1000


def tokens_in(text: str) -> Iterator[re.Match[str]]:
    """Of any SPARQL. The name of the last group is a token's kind."""
    return _TOKEN.finditer(text)


def expression_tokens(text: str, prefixes: Mapping[str, str], variables: set[str]) -> tuple[str, ...]:
    """IRIs are in full, variables start with "?", and a string is '"' and its content. Raises ValueError."""
    found = list(tokens_in(text.strip()))
    if len(found) > _MOST_TOKENS:
        raise ValueError(f"it is longer than the limit of {_MOST_TOKENS} tokens")
    written = [_written(str(each.lastgroup), each[0], prefixes, variables) for each in found]
    depth = 0
    for token in written:
        depth += (token == "(") - (token == ")")
        if depth < 0:
            raise ValueError("it closes a bracket that it has not opened")
    _value_of("".join(written))
    is_string = [each.lastgroup == "string" for each in found]
    return tuple('"' + _value_of(token) if string else token for token, string in zip(written, is_string, strict=True))


def _written(kind: str, token: str, prefixes: Mapping[str, str], variables: set[str]) -> str:
    if kind == "space":
        return " "
    if kind == "variable":
        if token[1:] not in variables:
            raise ValueError(f"it may use {', '.join(f'?{each}' for each in sorted(variables))}, but not {token}")
        return f"?{token[1:]}"
    if kind == "name":
        prefix, _, rest = token.partition(":")
        if (namespace := prefixes.get(prefix) or PREFIXES.get(prefix)) is None:
            raise ValueError(f"the prefix {prefix}: is not declared")
        return str(NamedNode(namespace + rest))
    if (kind == "word" and token.upper() not in _WORDS.split()) or (kind == "sign" and token not in _SIGNS):
        raise ValueError(f"{token} may not stand in it: it must give the same answer for the same values")
    return str(NamedNode(token[1:-1])) if kind == "iri" else token


def _value_of(expression: str) -> str:
    try:
        rows = list(Store().query(f"SELECT (({expression}) AS ?result_) {{}}"))  # type: ignore[arg-type]
    except (SyntaxError, RuntimeError) as error:
        raise ValueError(f"it is not a SPARQL expression: {' '.join(str(error).split())[:120]}") from None
    return str(getattr(rows[0][0], "value", ""))

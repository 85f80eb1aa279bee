"""Left operands that skos:exactMatch makes one."""

from collections.abc import Sequence

from pyoxigraph import NamedNode

from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, OVAL, SKOS
from oval_rdf.read.policy.knowledge import built_in
from oval_rdf.read.syntax.graph import Graph

_LINKS = (ODRL + "leftOperand", OVAL + "per")
_SAME = SKOS + "exactMatch"


def unify_left_operands(whole: Graph, others: Sequence[Graph]) -> dict[str, str]:
    """Gives each such feature one name throughout the policies. Returns its other names, with that one."""
    pairs = [(s, o) for s, predicate, o in built_in("odrl-terms") if predicate == _SAME]
    pairs += [pair for graph in (whole, *others) for pair in graph.pairs(_SAME)]
    matches: dict[str, set[str]] = {}
    for one, other in pairs:
        if isinstance(one, NamedNode) and isinstance(other, NamedNode):
            matches.setdefault(one.value, set()).add(other.value)
            matches.setdefault(other.value, set()).add(one.value)
    stated = [pair for link in _LINKS for pair in whole.pairs(link)]
    synonyms: dict[str, str] = {}
    for left in sorted({left.value for _, left in stated} & matches.keys()):
        if left not in synonyms:
            names = _connected(left, matches)
            chosen = min(names & {COUNT, DATE_TIME}, default=left)
            synonyms |= dict.fromkeys(names - {chosen}, chosen)
    for link in _LINKS if synonyms else ():
        for node, given in whole.pairs(link):
            if given.value in synonyms:
                whole.remove(node, link, given)
                whole.add(node, link, NamedNode(synonyms[given.value]))
    return synonyms


def _connected(start: str, matches: dict[str, set[str]]) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        fresh = matches[waiting.pop()] - found
        found |= fresh
        waiting += fresh
    return found

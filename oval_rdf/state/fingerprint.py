"""What a saved state depends on. It is made from meanings, never from generated text, so it outlives releases."""

from collections.abc import Iterable, Iterator
from itertools import chain

from oval_rdf.match.program import Program
from oval_rdf.model.canonical import policy_fingerprint, unordered_digest
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES, Knowledge
from oval_rdf.model.terms import LDP, ODRL, OWL, RDF, RDFS
from oval_rdf.read.policy.knowledge import CURRENT_TIME, built_in

PARTS = ("policy", "knowledge", "options", "edited queries", "agreements")  # format 1 lacks the last
_OPTIONS = ("reasoning", "behaviour", "duties", "permit_duties", "fail_closed")
_SCHEMA = (OWL, RDFS + "sub", RDFS + "domain", RDFS + "range")


def fingerprint(program: Program, stated: Knowledge, background: Knowledge, *, with_classes: bool) -> str:
    """A hash for each of PARTS. `stated` is all knowledge before any closure; `background` that of its own files."""
    semantics = program.semantics
    options = (f"{name.replace('_', '-')}={getattr(semantics, name)}" for name in _OPTIONS)
    edits = (f"{program.rules[number].content_key} {edit.text}" for number, edit in program.edits.queries.items())
    knowledge = chain(_knowledge(program, stated, background), _classes(program) if with_classes else ())
    agreements = (f"{each.agreement} {each.id}" for each in program.policies.policies if each.agreement)
    others = map(unordered_digest, (knowledge, options, edits, agreements))
    return "-".join((policy_fingerprint(program.policies), *others))


def _knowledge(program: Program, stated: Knowledge, background: Knowledge) -> Iterator[str]:
    used = HIERARCHY_PREDICATES | {left for _, left in program.rules.known_refinements}
    if any(constraint.operator == "isA" for constraint in program.policies.constraints):
        used |= {RDF + "type"}
    uses_owl = program.semantics.reasoning == "owl-rl"
    if uses_owl:
        used |= {predicate for predicate in stated.statements if predicate.startswith(_SCHEMA)}
    yield from _statements(stated, used)
    if uses_owl or program.edits.queries:
        yield from _statements(background, background.statements)
    yield from (f"violated {program.rules[duty].id}" for duty in program.rules.blocked)
    assets = {asset for rule in program.rules for asset in rule.assets}
    yield from (f"container {each}" for asset in assets for each in program.knowledge.containers("asset", asset))


def _classes(program: Program) -> Iterator[str]:
    for choice in {each for rule in program.rules for each in (*rule.parties, *rule.assets)}:
        yield from (f"{each} a {choice.terms[0]}" for each in program.knowledge.instances(choice))
        yield from (f"{each} not a {choice.kinds}" for each in program.knowledge.of_other_kinds(choice))


def _statements(knowledge: Knowledge, predicates: Iterable[str]) -> Iterator[str]:
    ours = {(s.value, p, o.value) for s, p, o in built_in("odrl-terms") + built_in("action-map")}
    for predicate in predicates:
        stated = [(term, value) for term, values in knowledge.about(predicate).items() for value in values]
        for subject, value in stated:
            # These say nothing new: what a pod's container lists, and the ODRL type that a syntax may add.
            is_listing = predicate == LDP + "contains" and subject.endswith("/") and value.lexical.startswith(subject)
            is_typing = predicate == RDF + "type" and value.lexical.startswith((ODRL, LDP))
            if not (is_listing or is_typing or subject == CURRENT_TIME or (subject, predicate, value.data) in ours):
                shown = "_" if value.kind == "iri" and value.data.startswith("_:") else value.ntriples
                yield f"{'_' if subject.startswith('_:') else subject} {predicate} {shown}"

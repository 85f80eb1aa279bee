"""The near misses among a store's events.

A file's are judged event by event. Here each term and feature is looked at by itself, which may warn more often.
"""

from collections.abc import Iterator
from dataclasses import replace

from oval_rdf.match.in_store.asking import Asker
from oval_rdf.match.in_store.normal_form import stored_value
from oval_rdf.match.near_misses import LACKS_TERM, LACKS_VALUE, SEVERAL_VALUES, unknown_action
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.policy import SCOPES, Constraint
from oval_rdf.model.values import Value
from oval_rdf.model.wording import short
from oval_rdf.rewrite.patterns import filter_test
from oval_rdf.rewrite.templates import fill


def stored_near_misses(program: Program, asker: Asker) -> list[Caveat]:
    found = dict.fromkeys((*_of_terms(program, asker), *_of_gaps(program, asker), *_of_values(program, asker)))
    return [Caveat(code, f"{asker.store.name}: an event {cause}") for code, cause in found]


def _of_terms(program: Program, asker: Asker) -> Iterator[tuple[Code, str]]:
    for scope in SCOPES:
        limits = [each[scope] for rule in program.watch.prohibitions if scope in (each := program.index.fitting[rule])]
        for term in asker.found(f"?event oval:{scope} ?found") if limits or scope == "action" else ():
            if scope == "action" and (cause := unknown_action(term.value, program.vocabulary)):
                yield "unknown-term", cause
            for meant in program.watch.terms_like(scope, term.value)[:1]:
                yield "near-miss", f"has the {scope} {term.value}, which is not the prohibited {meant}"
        if any(None not in each for each in limits) and asker.some("?event", fill("store/lacking", property=scope)):
            yield "missing-term", LACKS_TERM.format(scope)


def _of_gaps(program: Program, asker: Asker) -> Iterator[tuple[Code, str]]:
    actions_of: dict[Constraint, set[str | None]] = {}  # None stands for any action
    for rule, fitting in enumerate(program.index.fitting):
        for leaf in program.watch.of_rule(rule).needed:
            reading = replace(leaf, name=None, operator="eq", operands=(), unit=None, test=None)
            actions_of.setdefault(reading, set()).update(fitting.get("action", [None]))
    for leaf, actions in actions_of.items():
        fitting_events = "?event oval:action ?action ."
        if None not in actions:
            fitting_events += f" FILTER (?action IN ({', '.join(f'<{each}>' for each in sorted(map(str, actions)))}))"
        if asker.some("?event", f"{fitting_events} FILTER {filter_test(asker.writer.missing(leaf))}"):
            yield "missing-value", LACKS_VALUE.format(short(leaf.left), leaf.left)


def _of_values(program: Program, asker: Asker) -> Iterator[tuple[Code, str]]:
    watched = [program.watch.of_rule(rule) for rule in range(len(program.rules))]
    for left in sorted({left for each in watched for left, names in each.named.items() if names}):
        for holder in _holders(program, left):
            for value in _names(asker, f"{holder} <{left}>"):
                for meant in program.watch.values_like(left, value)[:1]:
                    yield "near-miss", f"has {value.data} as {short(left)}, which does not equal the policy's {meant}"
    for left in sorted({left for each in watched for left in each.single}):
        for holder in _holders(program, left):
            pairs = f"{holder} <{left}> ?found, ?other FILTER (!sameTerm(?found, ?other))"
            values = [
                each for kind in ("isIRI", "isLiteral") for each in asker.found(f"{pairs} FILTER ({kind}(?found))")
            ]
            if not all(program.watch.is_provided_for(left, stored_value(each)) for each in values):
                yield "several-values", SEVERAL_VALUES.format(short(left))


def _names(asker: Asker, start: str) -> list[Value]:
    """The IRIs and the texts that end a pattern. Virtuoso counts wrongly where they are asked for together."""
    iris = asker.found(f"{start} ?found FILTER (isIRI(?found))")
    is_text = 'isLiteral(?given) && (LANG(?given) != "" || STR(DATATYPE(?given)) = STR(xsd:string))'
    texts = asker.found(f"{start} ?given FILTER ({is_text}) BIND (STR(?given) AS ?found)")
    return [Value("iri", each.value) for each in iris] + [Value("text", each.value) for each in texts]


def _holders(program: Program, left: str) -> list[str]:
    """Patterns that end in the subject of a feature."""
    scopes = sorted({each.scope for each in program.vocabulary.constraints[left] if each.scope} | {"action"})
    return ["?event oval:action [] . ?event", *(f"?event oval:{each}Features ?holder . ?holder" for each in scopes)]

"""The columns of a rule's query that give keys and amounts."""

from functools import lru_cache

from oval_rdf.model.clock import is_derived
from oval_rdf.model.columns import Selected, amount_of, columns_of_rule
from oval_rdf.model.policy import SCOPES, Rule
from oval_rdf.model.terms import OVAL
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import variable


@lru_cache(maxsize=1024)
def column_names(rule: Rule) -> dict[str, Selected]:
    """Such as key_party and amount_absoluteSize. A saved state has these names."""
    found: dict[str, Selected] = {}
    for column in columns_of_rule(rule):
        name = f"{column.kind}_{column.aspect if column.aspect in SCOPES else variable(column.aspect)[1:]}"
        found[f"{name}_{len(found) + 1}" if name in found else name] = column
    return found


def column_patterns(rule: Rule, writer: ConditionWriter) -> list[str]:
    """An event that has several values of a column has a row for each."""
    conversions = {amount_of(leaf): leaf.converted for leaf in rule.leaves}
    patterns = []
    for name, column in column_names(rule).items():
        iri = writer.terms.iri(OVAL + column.aspect if column.aspect in SCOPES else column.aspect)
        slots = {"event": writer.event, "feature": iri, "value": f"?{name}"}
        if converted := conversions.get(column):
            slots["value"] = f"?{name}_stated"
        if column.kind == "key":
            is_own = column.aspect in SCOPES or is_derived(column.aspect)
            values = fill("values/plain" if is_own else "values/anywhere", **slots)
        else:
            values = (
                fill("values/refined", scope=column.scope, **slots) if column.scope else fill("values/plain", **slots)
            )
        patterns.append(f"OPTIONAL {{ {values} }}" if "\n" not in values else fill("columns/optional", values=values))
        if converted:
            patterns.append(
                fill("columns/converted", event=writer.event, feature=writer.terms.iri(converted), name=name)
            )
    return patterns

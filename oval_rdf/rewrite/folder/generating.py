"""The files of a compiled folder, as a policy gives them."""

import re
from collections import Counter

from oval_rdf.model.canonical import policy_fingerprint
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import MINTED, digest, local_name
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.folder.manifest import MANIFEST, Entry, checksum, manifest_text
from oval_rdf.rewrite.rules import rule_query
from oval_rdf.rewrite.terms import prefixes_on_offer
from oval_rdf.rewrite.whole.shacl import policy_shapes
from oval_rdf.rewrite.whole.standalone import standalone_queries


def rule_files(rules: tuple[Rule, ...]) -> list[str]:
    """A rule's file is named after it alone, unless another has the same name."""

    def stem(rule: Rule) -> str:
        words = [local_name(rule.id)]
        if rule.id.startswith(MINTED):
            words = [local_name(c[0].terms[0])[:24] for _, c in rule.components if c and c[0].terms] + [rule.id[-6:]]
        name = re.sub("[^a-z0-9]+", "-", "-".join(words).lower())[:80].strip("-")
        return name if name.startswith(rule.role) else f"{rule.role}-{name or rule.key[:6]}"

    stems = [stem(rule) for rule in rules]
    taken = Counter(stems)
    names = (f"{name}-{rule.content_key}" if taken[name] > 1 else name for name, rule in zip(stems, rules, strict=True))
    return [f"rules/{name}.rq" for name in names]


def folder_files(in_force: Rules, setting: Setting, clock: int | None) -> dict[str, str]:
    """The text of each file, by its path in the folder."""
    firsts = [numbers[0] for numbers in in_force.copies.values()]
    files, entries = {}, {}
    for path, number in zip(rule_files(tuple(in_force[each] for each in firsts)), firsts, strict=True):
        rule, parent = in_force[number], in_force.parent_of(number)
        files[path] = query = rule_query(rule, setting, parent).text
        parent_id = parent.id if parent else ""
        entries[path] = Entry(checksum(query), rule.id, parent_id, rule.content_key, expansion(rule, setting), query)
    whole = standalone_queries(in_force, setting, clock) | {"shapes.ttl": policy_shapes(in_force, setting)}
    entries |= {path: Entry(checksum(content)) for path, content in whole.items()}
    policies = in_force.policies
    manifest = manifest_text(policy_fingerprint(policies), (policy.id for policy in policies.policies), entries)
    return files | whole | {MANIFEST: manifest}


def expansion(rule: Rule, setting: Setting) -> str:
    """A hash of the rule's query, whatever its comments and the prefixes that the documents declare."""
    query = rule_query(rule, Setting(setting.knowledge, setting.semantics, prefixes_on_offer({}))).text
    return digest(" ".join(line for line in query.split("\n") if not line.lstrip().startswith("#")))

"""The edited queries of a folder, once they are known to fit the policy and the knowledge."""

from collections.abc import Callable
from pathlib import Path

from oval_rdf.model.canonical import policy_fingerprint
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError, OtherPolicyError
from oval_rdf.model.former import Former
from oval_rdf.model.policy import PolicySet, Rule
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.sparql import selected_variables
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.folder.first_release import FirstRelease, listed_otherwise
from oval_rdf.rewrite.folder.generating import expansion
from oval_rdf.rewrite.folder.manifest import MANIFEST, Entry, checksum, read_manifest, text_of
from oval_rdf.rewrite.folder.recovering import base_of
from oval_rdf.rewrite.folder.stale import Stale, stale_members
from oval_rdf.rewrite.rules import Edit, rule_query

_ADVICE = "run 'oval-rdf compile' into this folder, which carries the edit over"


def edited_queries(
    directory: Path, policies: PolicySet, setting: Setting, former: Callable[[], Former | None], *, is_rereading: bool
) -> tuple[dict[str, Edit], list[Caveat]]:
    """By the rules' content keys; with warnings. One that `is_rereading` only wants to recognise what is stored."""
    version, fingerprint, entries = read_manifest(directory)
    rules = {rule.content_key: rule for rule in policies.rules}
    if fingerprint != policy_fingerprint(policies):
        if version != "1" or not (then := former()) or then.policy_fingerprint != fingerprint:
            advice = "compile it again, which carries edits over"
            raise OtherPolicyError(f"{directory}: was compiled from another policy, or another version of it; {advice}")
        rules = {old: rules[new] for old, new in then.keys.items()}
    elif {entry.rule_key for entry in entries.values()} - {""} != set(rules):
        raise InputError(f"{directory / MANIFEST}: is damaged: it does not list the policy's rules")
    _refuse_strays(directory, entries)
    parents = {duty.key: rule for rule in policies.rules for duty in rule.duties}
    first_release = FirstRelease(setting) if version == "1" else None
    edits, caveats = {}, []
    for name, entry in sorted(entries.items()):
        path = directory / name
        if not (entry.rule_key or path.exists()) or checksum(content := text_of(path)) == entry.checksum:
            continue
        if entry.rule_key and entry.rule_key not in rules:
            caveats.append(Caveat("stale-query", f"{path} is edited, but its rule is no longer in force"))
            continue
        if not entry.rule_key:
            caveats.append(Caveat("stale-query", f"{path} is edited, but only the queries under rules/ are run"))
            continue
        if "event" not in selected_variables(content, str(path)):
            raise InputError(f"{path}: does not select ?event, so it cannot say which events match")
        rule, edit = rules[entry.rule_key], Edit(str(path), content.replace("\r\n", "\n"))
        if not is_rereading and entry.expansion != expansion(rule, setting):
            _refuse_stale(edit, _stale(edit.text, entry, rule, parents.get(rule.key), setting, first_release))
            risk = "the terms that it lists may be stale"
            caveats.append(Caveat("stale-query", f"{path} was compiled with other knowledge or options; {risk}"))
        edits[rule.content_key] = edit
    return edits, caveats


def _refuse_strays(directory: Path, entries: dict[str, Entry]) -> None:
    for stray in sorted((directory / "rules").glob("[!.]*.rq")):
        if f"rules/{stray.name}" not in entries:
            advice = "edit a rule's own file"
            raise InputError(f"{stray}: belongs to no rule in {MANIFEST}, so it would never run; {advice}")


def _stale(
    edit: str, entry: Entry, rule: Rule, parent: Rule | None, setting: Setting, first_release: FirstRelease | None
) -> Stale:
    """Only what is certain. Without the query that was edited, a list may be the user's own."""
    new = rule_query(rule, setting, parent).text
    base = (first_release and first_release.base_of(rule, entry, edit)) or base_of(entry, edit, new)
    if base is None:
        return Stale(frozenset(), frozenset())
    stale = stale_members(base, edit, new, rule, setting.knowledge)
    if first_release is None:
        return stale
    # What the first release would not list otherwise today is no change of knowledge.
    then = stale_members(base, edit, first_release.query(rule), rule, setting.knowledge)
    unsure = listed_otherwise(rule)
    return Stale((stale.left & then.left) - unsure, (stale.joined & then.joined) - unsure)


def _refuse_stale(edit: Edit, stale: Stale) -> None:
    faults = []
    if stale.left:
        faults.append(f"still lists {listing(sorted(stale.left), 'and')}")
    if stale.joined:
        faults.append(f"does not list {listing(sorted(stale.joined))}")
    if faults:
        cause = "the knowledge or the options have changed its members since it was compiled"
        raise InputError(f"{edit.name}: {cause}: it {', and '.join(faults)}; {_ADVICE}")

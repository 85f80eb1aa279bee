"""Checks policies, logs and requests, and says what the policies mean."""

import json
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any

from pyoxigraph import NamedNode

from oval_rdf.api.comparing import can_compare
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.convert import event_graph
from oval_rdf.api.inputs import graphs, opened
from oval_rdf.api.options import Checked
from oval_rdf.check import meaning
from oval_rdf.check.shacl import Problem, Severity, shacl_problems, validation_report
from oval_rdf.check.traps import traps
from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.match.near_misses import near_misses
from oval_rdf.match.program import Program
from oval_rdf.model.batch import columns_of
from oval_rdf.model.caveats import Caveat, gathered, in_file
from oval_rdf.model.comparison import Finding
from oval_rdf.model.errors import InputError
from oval_rdf.model.profile import Profile
from oval_rdf.model.terms import ODRL, OVAL, SOTW
from oval_rdf.model.wording import listing, plural, printable
from oval_rdf.read.events.logs import Log
from oval_rdf.read.events.requests import request_in
from oval_rdf.read.policy import reading
from oval_rdf.read.policy.documents import is_also_log, possible_policy
from oval_rdf.read.policy.reading import is_policy
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.formats import warnings_as_json
from oval_rdf.report.warnings import value_caveats
from oval_rdf.write.graphs import RDF_FORMATS

# pySHACL takes about a millisecond for a statement. The readers check all of a log however long it is.
_SHACL_STATEMENTS = 100_000
_SHACL_EVENTS = 2000


@dataclass
class Validation:
    strict: bool
    files: list[dict[str, Any]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    rules: list[dict[str, Any]] = field(default_factory=list)
    features: list[dict[str, Any]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def messages(self, severity: str) -> list[str]:
        return list(dict.fromkeys(problem.message for problem in self.problems if problem.severity == severity))

    def add(self, severity: Severity, messages: Iterable[str]) -> None:
        self.problems += (Problem(severity, message) for message in messages)

    def warn(self, caveats: Iterable[Caveat]) -> None:
        self.problems += (Problem("warning", each.message, code=each.code) for each in gathered(caveats))

    @property
    def caveats(self) -> list[Caveat]:
        return gathered(Caveat(each.code, each.message) for each in self.problems if each.severity == "warning")

    @property
    def passes(self) -> bool:
        return not self.messages("error") and not (self.strict and self.messages("warning"))

    def to_dict(self) -> dict[str, Any]:
        found = {"errors": self.messages("error"), **warnings_as_json(self.caveats), "notes": self.messages("note")}
        found |= {"findings": list(map(asdict, self.findings))} if self.findings else {}
        return {"valid": self.passes, "files": self.files, **found, "rules": self.rules, "features": self.features}

    def rendered(self, format: str) -> str:
        if format in RDF_FORMATS:
            return validation_report(self.problems).serialize(format=format)
        if format not in ("json", "text"):
            raise InputError(f"validate writes text, json, turtle, json-ld or nt, not {format}")
        return json.dumps(self.to_dict(), indent=2) + "\n" if format == "json" else self._text()

    def _text(self) -> str:
        counts = [plural(len(self.messages(severity)), severity) for severity in ("error", "warning")]
        indent = {"duty": "  ", "remedy": "  ", "consequence": "    "}
        sizes = (f" of {plural(each['events'], 'event')}" if "events" in each else "" for each in self.files)
        files = [f"{each['name']}: a {each['kind']}{size}" for each, size in zip(self.files, sizes, strict=True)]
        rules = [f"{indent.get(r['kind'], '')}{r['kind']}: {r['meaning']}.  <{r['rule']}>" for r in self.rules]
        needs = [f"{each['feature']}: {listing(each['kinds'])}, of the {listing(each['of'])}" for each in self.features]
        sections = {f"{'well-formed' if self.passes else 'not well-formed'}: {', '.join(counts)}": files}
        warnings = [f"{each.message} [{each.code}]" for each in self.caveats]
        sections |= {"Errors": self.messages("error"), "Warnings": warnings, "What it means": rules}
        sections |= {"Features that a log must supply": needs, "Notes": self.messages("note")}
        shown = ([title, *map(printable, lines)] for title, lines in sections.items() if lines)
        return "\n\n".join(map("\n  ".join, shown)) + "\n"


def validated(given: object, settings: Checked) -> Validation:
    """A file that cannot be parsed at all raises InputError."""
    validation, options = Validation(settings.strict), settings.reading
    settings = replace(settings, knowledge=list(opened(settings.knowledge, "knowledge", options)))  # type: ignore[arg-type]
    graphs(settings.knowledge, "knowledge", options)
    policies: list[Graph] = []
    others: list[tuple[Source | Graph, Graph | None]] = []
    for part in opened(given, "file", options):
        graph = possible_policy(part, options) if isinstance(part, Source) else None
        if graph is not None and is_policy(graph, options):
            policies.append(graph)
            validation.files.append({"name": part.name, "kind": "policy"})
            if isinstance(part, Source) and is_also_log(part):
                others.append((part, None))
        else:
            others.append((part, graph))
    program = _check_policies(policies, settings, validation) if policies else None
    for part, graph in others:
        _check_events(part, graph, program, settings, validation)
    return validation


def _check_policies(policies: list[Graph], settings: Checked, validation: Validation) -> Program | None:
    program, options = None, settings.reading
    try:
        compiled = Compiled(policies, settings)
        program = compiled.program
        validation.warn(compiled.caveats)
    except InputError as error:
        validation.add("error", [str(error)])
    try:
        repaired = [reading.gathered(policies, graphs(settings.knowledge, "knowledge", options), options).graph]
    except InputError:
        repaired = policies
    validation.warn(() if program else (caveat for graph in repaired for caveat in graph.caveats))
    for problem in (each for graph in repaired for each in _shacl_problems(graph, options.profile)):
        # The shapes also see constraints that no rule uses, and those stop nothing.
        is_harmless = program and problem.severity == "error"
        validation.problems.append(problem._replace(severity="warning") if is_harmless else problem)
    if program:
        now = time.time_ns() if settings.at is None else settings.at
        _analyse(program, validation)
        validation.warn(Caveat("trap", each) for each in traps(program, now, validation.findings))
        validation.add("note", meaning.notes(program))
        validation.rules += meaning.rule_meanings(program)
        validation.features += meaning.needed_features(program)
    return program


def _analyse(program: Program, validation: Validation) -> None:
    """That a prohibition makes an exception to a permission is often meant, so it is only a note."""
    if not can_compare():
        return
    from oval_rdf.api.compared_sides import side_of
    from oval_rdf.comparer.findings import findings

    validation.findings, unchecked = findings(side_of(program, "the policy"))
    validation.add("note", [*(each.message for each in validation.findings if each.kind == "conflict"), *unchecked])


def _shacl_problems(graph: Graph, profile: Profile) -> list[Problem]:
    if sum(1 for _ in graph) > _SHACL_STATEMENTS:
        return [Problem("note", f"{graph.name}: is too large for SHACL, so only the reader has checked it")]
    # The shapes know only ODRL's operators.
    for constraint, operator in graph.pairs(ODRL + "operator"):
        if operator.value in profile.operators:
            graph.remove(constraint, ODRL + "operator", operator)
            graph.add(constraint, ODRL + "operator", NamedNode(ODRL + profile.operators[operator.value].like))
    try:
        return shacl_problems(graph, "policy")
    except RecursionError:
        return [Problem("note", f"{graph.name}: has a list too long for pySHACL, so only the reader has checked it")]


def _check_events(
    part: Source | Graph, graph: Graph | None, program: Program | None, settings: Checked, validation: Validation
) -> None:
    vocabulary, problems = program.vocabulary if program else standard_vocabulary(), validation.problems
    is_request = graph is not None and any(graph.pairs(SOTW + name) for name in ("requestedAction", "evaluatedAction"))
    about: dict[str, Any] = {"name": part.name, "kind": "request" if is_request else "log"}
    validation.files.append(about)
    marks = 0 if graph is None else len(graph.pairs(OVAL + "action") + graph.pairs(OVAL + "time"))
    is_small = 0 < marks <= 2 * _SHACL_EVENTS
    if graph is not None and is_small:
        problems += shacl_problems(graph, "event")
    try:
        if is_request:
            validation.warn(request_in(part, vocabulary, settings.reading).caveats)
            return
        batch = Log([part], settings.reading).whole(vocabulary)
    except InputError as error:
        neither = str(error).replace(": none of its triples", ": holds no ODRL policy, and none of its triples")
        validation.add("error", [neither])
        return
    about["events"] = len(batch.records)
    validation.warn(batch.caveats)
    if program and batch.records:
        events = columns_of(batch.records)
        validation.warn(in_file(part.name, value_caveats(program, supplied_by(program.rules, events))))
        validation.warn(near_misses(program, events, batch.file_of))
    if not is_small:
        sample = event_graph(islice(batch.records, _SHACL_EVENTS), vocabulary)
        problems += shacl_problems(Graph(part.name, sample), "event")

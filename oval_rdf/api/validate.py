"""Checks policies, logs and requests, and says what the policies mean."""

import json
import time
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.convert import event_graph
from oval_rdf.api.inputs import graphs, opened
from oval_rdf.api.options import Checked
from oval_rdf.check import meaning
from oval_rdf.check.shacl import Problem, shacl_problems, validation_report
from oval_rdf.check.traps import traps
from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.match.program import Program
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import ODRL, OVAL, SOTW
from oval_rdf.model.wording import listing, plural, printable
from oval_rdf.read.events.logs import Log
from oval_rdf.read.events.requests import request_in
from oval_rdf.read.policy.dialects import repair_policies
from oval_rdf.read.policy.documents import read_document
from oval_rdf.read.policy.view import policy_nodes
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.warnings import value_warnings
from oval_rdf.write.graphs import RDF_FORMATS

# pySHACL takes about a millisecond for a statement. The readers check all of a log however long it is.
_SHACL_STATEMENTS = 100_000
_SHACL_EVENTS = 2000
_LARGEST_POLICY = 32 * 2**20


@dataclass
class Validation:
    strict: bool
    files: list[dict[str, Any]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    rules: list[dict[str, Any]] = field(default_factory=list)
    features: list[dict[str, Any]] = field(default_factory=list)

    def messages(self, severity: str) -> list[str]:
        return list(dict.fromkeys(problem.message for problem in self.problems if problem.severity == severity))

    @property
    def passes(self) -> bool:
        return not self.messages("error") and not (self.strict and self.messages("warning"))

    def to_dict(self) -> dict[str, Any]:
        found = {f"{severity}s": self.messages(severity) for severity in ("error", "warning", "note")}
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
        sections = {
            f"{'well-formed' if self.passes else 'not well-formed'}: {', '.join(counts)}": [
                f"{each['name']}: a {each['kind']}"
                + (f" of {plural(each['events'], 'event')}" if "events" in each else "")
                for each in self.files
            ],
            "Errors": self.messages("error"),
            "Warnings": self.messages("warning"),
            "What it means": [
                f"{indent.get(r['kind'], '')}{r['kind']}: {r['meaning']}.  <{r['rule']}>" for r in self.rules
            ],
            "Features that a log must supply": [
                f"{each['feature']}: {listing(each['kinds'])}, of the {listing(each['of'])}" for each in self.features
            ],
            "Notes": self.messages("note"),
        }
        return "\n".join(
            f"{title}\n" + "".join(f"  {printable(line)}\n" for line in lines)
            for title, lines in sections.items()
            if lines
        )


def validated(given: object, settings: Checked, *, strict: bool) -> Validation:
    """A file that cannot be parsed at all raises InputError."""
    validation, options = Validation(strict), settings.reading
    settings = replace(settings, knowledge=list(opened(settings.knowledge, "knowledge", options)))  # type: ignore[arg-type]
    graphs(settings.knowledge, "knowledge", options)
    policies: list[Graph] = []
    others: list[tuple[Source | Graph, Graph | None]] = []
    for part in opened(given, "file", options):
        is_document = (
            isinstance(part, Source) and part.syntax() not in ("table", "jsonl") and part.size <= _LARGEST_POLICY
        )
        graph = read_document(part, options) if isinstance(part, Source) and is_document else None
        if graph is not None and not graph.pairs(OVAL + "action") and _is_policy(graph, settings, validation):
            policies.append(graph)
            validation.files.append({"name": part.name, "kind": "policy"})
        else:
            others.append((part, graph))
    program = _check_policies(policies, settings, validation) if policies else None
    for part, graph in others:
        _check_events(part, graph, program, settings, validation)
    return validation


def _is_policy(graph: Graph, settings: Checked, validation: Validation) -> bool:
    try:
        repair_policies(graph, settings.reading)
    except InputError as error:
        validation.problems.append(Problem("error", str(error)))
    return bool(policy_nodes(graph))


def _check_policies(policies: list[Graph], settings: Checked, validation: Validation) -> Program | None:
    problems, program = validation.problems, None
    try:
        compiled = Compiled(policies, settings)
        program = compiled.program
        problems += (Problem("warning", warning) for warning in compiled.warnings)
    except InputError as error:
        problems.append(Problem("error", str(error)))
        problems += (Problem("warning", warning) for graph in policies for warning in graph.warnings)
    for graph in policies:
        if sum(1 for _ in graph) > _SHACL_STATEMENTS:
            problems.append(Problem("note", f"{graph.name}: is too large for SHACL, so only the reader has checked it"))
            continue
        try:
            found = shacl_problems(_with_parents(graph, policies), "policy")
        except RecursionError:
            found = [
                Problem("note", f"{graph.name}: has a list too long for pySHACL, so only the reader has checked it")
            ]
        # The shapes also see constraints that no rule uses, and those stop nothing.
        problems += (
            problem._replace(severity="warning") if program and problem.severity == "error" else problem
            for problem in found
        )
    if program:
        now = time.time_ns() if settings.at is None else settings.at
        problems += (Problem("warning", trap) for trap in traps(program, now))
        problems += (Problem("note", note) for note in meaning.notes(program))
        validation.rules, validation.features = meaning.rule_meanings(program), meaning.needed_features(program)
    return program


def _with_parents(graph: Graph, policies: list[Graph]) -> Graph:
    parents = {parent for _, parent in graph.pairs(ODRL + "inheritFrom")}
    shared = (ODRL + name for name in ("action", "target", "assignee", "assigner"))
    inherited = [(s, p, o) for p in shared for other in policies for s, o in other.pairs(p) if s in parents]
    return Graph(graph.name, [*graph, *inherited]) if inherited else graph


def _check_events(
    part: Source | Graph, graph: Graph | None, program: Program | None, settings: Checked, validation: Validation
) -> None:
    vocabulary, problems = program.vocabulary if program else standard_vocabulary(), validation.problems
    is_request = graph is not None and any(graph.pairs(SOTW + name) for name in ("requestedAction", "evaluatedAction"))
    about: dict[str, Any] = {"name": part.name, "kind": "request" if is_request else "log"}
    validation.files.append(about)
    is_small = (
        graph is not None and 0 < len(graph.pairs(OVAL + "action") + graph.pairs(OVAL + "time")) <= 2 * _SHACL_EVENTS
    )
    if graph is not None and is_small:
        problems += shacl_problems(graph, "event")
    try:
        if is_request:
            problems += (Problem("warning", each) for each in request_in(part, vocabulary, settings.reading).warnings)
            return
        batch = Log([part], settings.reading).whole(vocabulary)
    except InputError as error:
        problems.append(
            Problem(
                "error", str(error).replace(": none of its triples", ": holds no ODRL policy, and none of its triples")
            )
        )
        return
    about["events"] = len(batch.records)
    lacking = value_warnings(program, supplied_by(program.rules, batch.records)) if program and batch.records else []
    problems += (
        Problem("warning", warning) for warning in (*batch.warnings, *(f"{part.name}: {each}" for each in lacking))
    )
    if not is_small:
        problems += shacl_problems(
            Graph(part.name, event_graph(islice(batch.records, _SHACL_EVENTS), vocabulary)), "event"
        )

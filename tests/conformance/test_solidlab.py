"""The SolidLab suite: 68 requests, compared on each rule's activation and each premise's satisfaction."""

import pytest
from rdflib import RDF, Graph, Namespace, URIRef

REPORT = Namespace("https://w3id.org/force/compliance-report#")
EX = Namespace("http://example.org/")
# These expect an active permission although no event has met its duty.
DIFFERENT_BY_DEFAULT = {"059", "060", "065"}


def relink(case):
    """This expected report links five premises that it never describes, and describes five that it never links."""
    dangling = [
        (rule, each) for rule, each in case.subject_objects(REPORT.premiseReport) if (each, None, None) not in case
    ]
    orphans = [each for each in case.subjects(REPORT.satisfactionState) if (None, None, each) not in case]
    assert len(dangling) == len(orphans) == 5
    # The two constraints belong under the `and`, and the party, action and target under the rule.
    dangling.sort(key=lambda link: (link[0], RDF.type, REPORT.ConstraintReport) in case)
    orphans.sort(key=lambda each: (each, RDF.type, REPORT.ConstraintReport) in case)
    for (rule, missing), orphan in zip(dangling, orphans, strict=True):
        case.remove((rule, REPORT.premiseReport, missing))
        case.add((rule, REPORT.premiseReport, orphan))


@pytest.fixture(scope="module")
def suite(shared):
    """For each case its number, its three files, and the graph with its expected report."""
    folder = shared / "suites" / "solidlab"
    graphs = {
        path: Graph().parse(path) for part in ("policies", "requests", "sotw") for path in (folder / part).iterdir()
    }
    found = []
    for path in sorted((folder / "test_cases").iterdir()):
        case = Graph().parse(path)
        if path.name.startswith("testcase-065"):
            relink(case)
        named = (next(case.objects(None, EX[part])) for part in ("policy", "request", "sotw"))
        files = [next(file for file, graph in graphs.items() if (node, RDF.type, None) in graph) for node in named]
        found.append((path.name.split("-")[1], files, case))
    assert len(found) == 68
    return found


def states(graph):
    def premises(node):
        return sorted(
            (
                graph.value(each, RDF.type),
                graph.value(each, REPORT.constraint) or URIRef(""),
                graph.value(each, REPORT.satisfactionState),
                premises(each),
            )
            for each in graph.objects(node, REPORT.premiseReport)
        )

    links = (RDF.type, REPORT.rule, REPORT.ruleRequest, REPORT.attemptState, REPORT.activationState)
    return sorted(
        (
            graph.value(policy, REPORT.policy),
            graph.value(policy, REPORT.policyRequest),
            *(graph.value(rule, link) for link in links),
            len(list(graph.objects(rule, REPORT.conditionReport))),
            premises(rule),
        )
        for policy, rule in graph.subject_objects(REPORT.ruleReport)
    )


def test_all_reports_agree(suite, run):
    for number, (policy, request, world), expected in suite:
        answer = run("decide", policy, request, "--knowledge", world, "--duties", "unless-violated", "-f", "turtle")
        assert states(Graph().parse(data=answer.stdout)) == states(expected), number
        is_permitted = any(
            kind == REPORT.PermissionReport and state == REPORT.Active
            for _, _, kind, _, _, _, state, _, _ in states(expected)
        )
        assert answer.exit_code == (0 if is_permitted else 1), number


def test_the_default_reading_of_duties_differs_only_where_documented(suite, run):
    different = set()
    for number, (policy, request, world), expected in suite:
        if (None, REPORT.conditionReport, None) in expected:
            answer = run("decide", policy, request, "--knowledge", world, "-f", "turtle")
            different |= {number} if states(Graph().parse(data=answer.stdout)) != states(expected) else set()
    assert different == DIFFERENT_BY_DEFAULT

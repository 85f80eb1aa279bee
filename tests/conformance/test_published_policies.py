"""Policies as dataspaces, pods and the ODRL Information Model publish them."""

import json

import pytest

import oval_rdf
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.model.policy import leaves
from oval_rdf.read.syntax import contexts

# Its rules, duties included, and its constraints; or why it is refused.
FIELD = {
    "catenax/access-policy.json": (1, 2),
    "catenax/example_usage_policy.json": (1, 3),
    "catenax/example_usage_policy_expanded.json": (1, 3),
    "catenax/usage-policy-comprehensive-sample.json": (3, 20),
    "catenax/usage-policy-individual-constraints-sample.json": (3, 6),
    "catenax/usage-policy-sample.json": (3, 5),
    "dsp-2024/catalog.json": (2, 1),
    "dsp-2024/contract-agreement-message.json": (1, 1),
    "dsp-2025/catalog.json": (1, 1),
    "dsp-2025/contract-agreement-message-full.json": (7, 13),
    "dsp-2025/contract-agreement-message.json": (1, 1),
    "dsp-2025/contract-offer-message.json": (1, 1),
    "dsp-2025/contract-request-message_initial.json": (1, 0),
    "dsp-2025/dataset.json": (1, 1),
    "dsp-v0.8/catalog.json": (1, 1),
    "dsp-v0.8/contract-agreement-message.json": (1, 1),
    "duo-dpv/DUO_0000007.ttl": (1, 3),
    "duo-dpv/DUO_0000011.ttl": "unknown operator https://w3id.org/duodrl#isNotA",
    "duo-dpv/DUO_0000016.ttl": "unknown operator https://w3id.org/duodrl#isNotA",
    "duo-dpv/DUO_0000019.ttl": (2, 0),
    "duo-dpv/DUO_0000020.ttl": (2, 1),
    "duo-dpv/DUO_0000022.ttl": (2, 2),
    "duo-dpv/DUO_0000024.ttl": (1, 1),
    "duo-dpv/DUO_0000026.ttl": "odrl:assignee is a blank node",
    "edc-connector/catalog.json": (0, 0),
    "edc-connector/catalog_of_catalogs.json": (0, 0),
    "edc-connector/policy.json": (1, 0),
    "edc-docs/policy.inforce.duration.json": "give --agreed-at",
    "edc-docs/policy.inforce.fixed.json": (1, 2),
    "edc-mvd/negotiation-request.json": (1, 1),
    "edc-samples/contract-request.json": (1, 1),
    "edc-samples/create-policy-empty.json": (0, 0),
    "edc-samples/create-policy-old.json": (1, 1),
    "edc-samples/create-policy.json": (1, 1),
    "edc-samples/negotiate-contract.json": (1, 0),
    "odrl-pap/1004-original.json": (1, 3),
    "odrl-pap/_1000.json": (1, 0),
    "odrl-pap/_1001-2-expanded.json": (1, 4),
    "odrl-pap/_1001.json": (1, 2),
    "odrl-pap/_1002-original.json": "has the value 41 as odrl:leftOperand",
    "odrl-pap/_1003-original.json": (1, 1),
    "odrl-pap/_2001-2-original.json": (1, 2),
    "odrl-pap/_3000-original.json": (1, 5),
    "odrl-pap/_6700-original.json": "has no odrl:leftOperand",
    "odrl-pap/_6800-original.json": (2, 4),
    "odrl-pap/edc.json": (1, 0),
    "odrl-pap/ovc-constraint-original.json": (1, 1),
    "odrl-pap/properties.json": "has no odrl:leftOperand",
    "solid-uma/access-request.ttl": "holds no ODRL policy",
    "solid-uma/policy.ttl": (4, 0),
}
ORPHANED = "inherits from http://example.com/policy:default, which is not among the documents given"
MODEL = {
    **dict.fromkeys((1, 2, 3, 4, 5, 8, 9, 12, 25, 26, 30, 31, 34), (1, 0)),
    **dict.fromkeys((13, 14, 16, 17, 18, 20), (1, 1)),
    **dict.fromkeys((19, 24, 28, 35), (2, 0)),
    **{21: (2, 2), 22: (2, 2), 23: (3, 2), 27: (4, 0), 32: ORPHANED, 33: ORPHANED},
}
EXPECTED = {f"field/{name}": each for name, each in FIELD.items()}
EXPECTED |= {f"w3c-model/example-{number:02}.jsonld": each for number, each in MODEL.items()}


def rule_keys(*given):
    return [rule.key for rule in Compiled(list(given), checked({})).program.rules]


def test_every_file_has_an_expectation(shared):
    suites = shared / "suites"
    files = [*suites.glob("field/*/*"), *suites.glob("w3c-model/*")]
    assert {path.relative_to(suites).as_posix() for path in files} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_all_of_it_is_read_or_it_is_refused(shared, run, tmp_path, name):
    path, expected = shared / "suites" / name, EXPECTED[name]
    if isinstance(expected, str):
        with pytest.raises(oval_rdf.InputError, match=expected):
            oval_rdf.Monitor(path)
        return
    rules = Compiled(path, checked({})).program.rules
    constraints = [leaf for rule in rules for condition in rule.conditions for leaf in leaves(condition)]
    assert (len(rules), len(constraints)) == expected
    if path.suffix != ".ttl":
        text = json.dumps(json.loads(path.read_bytes()))
        assert text.count('leftOperand"') + text.count('Party":') == len(constraints)
    assert run("convert", path, "-o", tmp_path / "normal.jsonld").exit_code == 0
    assert rule_keys(tmp_path / "normal.jsonld") == rule_keys(path)
    assert run("validate", path).exit_code == 0


DATASET, AGREED = "urn:uuid:3dd1add8-4d2d-569e-d634-8394a8836a88", "urn:uuid:3dd1add4-4d2d-569e-d634-8394a8836d23"
OWNER = "https://example.org/pods/resource-owner/profile/card#me"
# The options for a permit, and those that turn it into a denial.
DECISIONS = {
    "field/catenax/access-policy.json": (
        "--action access --feature BusinessPartnerNumber=BPNL012345678910 --feature Membership=active",
        "--action use",
    ),
    "field/dsp-2024/contract-agreement-message.json": (
        f"--action read --party urn:jashd766 --asset {AGREED} --at 2023-12-31T06:00:00Z",
        "--at 2023-12-31T06:00:01Z",
    ),
    "field/dsp-2025/catalog.json": (
        f"--action use --asset {DATASET} --feature spatial=http://example.org/EU",
        "--asset urn:other",
    ),
    "field/dsp-v0.8/contract-agreement-message.json": (
        f"--action use --party urn:jashd766 --asset {AGREED} --at 2023-06-01",
        "--party urn:other",
    ),
    "field/duo-dpv/DUO_0000007.ttl": (
        "--action use --asset TemplateDataset --feature purpose=DS "
        "--feature Disease=MONDO_0000001 --feature Disease=TemplateDisease",
        "--action sell",
    ),
    "field/edc-connector/policy.json": ("--action play --asset http://example.com/asset:9898.movie", "--action sell"),
    "field/edc-docs/policy.inforce.duration.json": (
        "--action use --agreed-at 2026-01-01 --at 2026-04-10",
        "--at 2026-04-11",
    ),
    "field/edc-mvd/negotiation-request.json": (
        "--action use --asset asset-1 --feature ManufacturerCredential.part_types=non_critical --permit-duties",
        "--asset asset-2",
    ),
    "field/edc-samples/contract-request.json": (
        "--action use --asset test-document --feature location=eu",
        "--asset other",
    ),
    "field/odrl-pap/_1003-original.json": (
        "--action read --party urn:ann --asset urn:ngsi-ld:button:onboard --feature role=onboarder",
        "--asset urn:other",
    ),
    "field/solid-uma/policy.ttl": (
        f"--action create --party {OWNER} --asset http://localhost:3000/alice/other/new.txt --pod http://localhost:3000/",
        "--asset http://localhost:3000/alice/other/../secret",
    ),
    "w3c-model/example-14.jsonld": (
        "--action print --asset http://example.com/document:1234 --feature resolution=1200",
        "--action read",
    ),
}


def test_every_source_has_a_decision():
    assert {name.rpartition("/")[0] for name in DECISIONS} == {name.rpartition("/")[0] for name in EXPECTED}


@pytest.mark.parametrize("name", DECISIONS)
def test_a_permit_and_a_denial(shared, run, name):
    permit, change = (each.split() for each in DECISIONS[name])
    assert run("decide", shared / "suites" / name, *permit).exit_code == 0
    assert run("decide", shared / "suites" / name, *permit, *change).exit_code == 1


def test_compact_and_expanded_forms_are_one_policy(shared):
    folder = shared / "suites" / "field" / "catenax"
    assert rule_keys(folder / "example_usage_policy.json") == rule_keys(folder / "example_usage_policy_expanded.json")


def test_inheritance_gives_the_policy_that_the_model_prints(shared):
    parent, child, expanded = (shared / "suites" / "w3c-model" / f"example-{number}.jsonld" for number in (31, 32, 33))
    inherited = Compiled(child, checked({"knowledge": parent})).program.rules
    printed = json.loads(expanded.read_text())
    del printed["inheritFrom"]
    assert [rule.key for rule in inherited] == rule_keys(oval_rdf.Document(json.dumps(printed)))


SLIPS = {"neq", "industry", "dataType", "odrl"}


def published_terms(context, files, prefixes):
    """Each term's IRIs and coercions, in whatever scope it is defined."""
    prefixes = prefixes | {term: iri for term, iri in context.items() if str(iri).endswith(("/", "#"))}
    for term, definition in context.items():
        if term == "@import":
            yield from published_terms(json.loads(files[definition].read_text())["@context"], files, prefixes)
        elif not term.startswith("@") and definition is not None:
            details = definition if isinstance(definition, dict) else {"@id": definition}
            prefix, _, rest = details.get("@id", term).partition(":")
            iri = prefixes[prefix] + rest if prefix in prefixes else details.get("@id", term)
            yield term, iri, details.get("@type") if details.get("@type") in ("@id", "@vocab") else None
            yield from published_terms(details.get("@context", {}), files, prefixes)


DRAFT = "https://raw.githubusercontent.com/w3c/odrl/refs/heads/master/formal-semantics/ontology/"
CONTEXTS = {
    "http://www.w3.org/ns/odrl.jsonld": "odrl.jsonld",
    "https://www.w3.org/ns/odrl.jsonld": "odrl.jsonld",
    "https://w3id.org/dspace/2025/1/context.jsonld": "dspace.jsonld",
    "https://w3id.org/dspace/2025/1/odrl-profile.jsonld": "odrl-profile.jsonld",
    "https://w3id.org/dspace/2024/1/context.json": "dspace-2024-1.json",
    "https://w3id.org/dspace/v0.8/context.json": "dspace-v0.8.json",
    "https://w3id.org/edc/connector/management/v2": "edc-management-v2.jsonld",
    "https://w3id.org/edc/connector/management/v0.0.1": "edc-management-v0.0.1.jsonld",
    "https://w3id.org/edc/dspace/v0.0.1": "edc-dspace-v0.0.1.jsonld",
    "https://w3id.org/catenax/2025/9/policy/context.jsonld": "cx-context.jsonld",
    "https://w3id.org/catenax/2025/9/policy/odrl.jsonld": "cx-odrl.jsonld",
    DRAFT + "evaluation_request.json": "evaluation_request.json",
    DRAFT + "stow.json": "stow.json",
}


def test_our_term_tables_agree_with_the_published_contexts(shared):
    folder = shared / "standards" / "contexts"
    files = {url: folder / name for url, name in CONTEXTS.items()}
    variant = json.loads((folder / "cx-context.tractusx-variant.jsonld").read_text())["@context"]
    for url, path in files.items():
        published = json.loads(path.read_text())["@context"]
        theirs = set(published_terms(variant | published if path.name == "cx-context.jsonld" else published, files, {}))
        for scheme in ("http", "https"):
            ours = set(published_terms(contexts.built_in_context(f"{scheme}:{url.partition(':')[2]}"), files, {}))
            switched_off = {"uid"} if path.name == "edc-management-v0.0.1.jsonld" else set()
            assert {term for term, _, _ in ours - theirs} <= SLIPS | switched_off, url
            bearing = ("http://www.w3.org/ns/odrl/2/", "https://w3id.org/catenax/", "https://w3id.org/force/")
            lacking = {term for term, iri, _ in theirs if iri.startswith(bearing) and ":" not in term} - {
                term for term, _, _ in ours
            }
            assert lacking <= SLIPS, url


def test_our_action_hierarchy_is_odrls(shared):
    from rdflib import RDF, SKOS, Graph, Namespace

    from tests.samples import ODRL, ROOT

    odrl = Namespace(ODRL)
    theirs, ours = Graph().parse(shared / "standards" / "ODRL22.ttl"), Graph().parse(ROOT / "vocab" / "odrl-terms.ttl")
    assert set(ours) <= set(theirs)
    actions = set(theirs.subjects(RDF.type, odrl.Action))
    assert {(s, p, o) for s, p, o in theirs if s in actions and p in (odrl.includedIn, SKOS.exactMatch)} <= set(ours)

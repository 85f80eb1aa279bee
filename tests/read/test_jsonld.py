"""Preparing a JSON-LD document keeps its meaning, and adds only what JSON-LD would drop."""

import json

import pytest
from pyoxigraph import Literal, RdfFormat, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL
from oval_rdf.read.syntax.json_text import parse_json
from oval_rdf.read.syntax.jsonld import read_json

EX = "http://example.org/"
OTHER = "http://other.example/"
BASE = EX + "docs/policy"
PREFIXES = f"PREFIX : <{EX}> PREFIX docs: <{EX}docs/> PREFIX other: <{OTHER}> PREFIX local: <{LOCAL}> "
WORD = {"@id": EX + "p", "@type": "@vocab"}


def read(context, node, base=BASE, files=None, mend=None):
    text = json.dumps({"@context": context, "@id": EX + "s"} | node)
    return read_json(parse_json(text.encode(), "p.json"), "p.json", ReadOptions(contexts=files or {}), base, mend)


def triples(turtle):
    return {(quad.subject, quad.predicate.value, quad.object) for quad in parse(PREFIXES + turtle, RdfFormat.TURTLE)}


@pytest.fixture
def copies(tmp_path):
    def saved(contexts):
        files = {url: tmp_path / f"{at}.json" for at, url in enumerate(contexts)}
        for url, path in files.items():
            path.write_text(json.dumps({"@context": contexts[url]}))
        return files

    return saved


VALID = {
    "a type's context that propagates": (
        {"@vocab": EX, "T": {"@context": {"@propagate": True, "q": OTHER + "q"}}},
        {"@type": "T", "p": {"@id": EX + "o", "q": 1}},
        ":s a :T; :p :o. :o other:q 1 .",
    ),
    "a property's context that does not": (
        {"@vocab": EX, "p": {"@context": {"@propagate": False, "q": OTHER + "q"}}},
        {"p": {"@id": EX + "o", "q": {"@id": EX + "n", "q": 1}}},
        ":s :p :o. :o other:q :n. :n :q 1 .",
    ),
    "an empty @vocab": ({"@base": OTHER, "@vocab": ""}, {"p": 1}, ":s other:p 1 ."),
    "an empty @vocab after another": ([{"@vocab": OTHER}, {"@vocab": ""}], {"p": 1}, ":s other:p 1 ."),
    "a relative @vocab": ({"@vocab": "#"}, {"p": 1}, f":s <{BASE}#p> 1 ."),
    "a relative @vocab after another": ([{"@vocab": EX}, {"@vocab": "docs/"}], {"p": 1}, ":s docs:p 1 ."),
    "a relative @vocab in a scoped context": (
        {"p": {"@id": EX + "p", "@context": {"@vocab": "./"}}},
        {"p": {"@id": EX + "o", "q": 1}},
        ":s :p :o. :o docs:q 1 .",
    ),
    "a type without @vocab": ({}, {"@type": "T"}, ":s a docs:T."),
    "a type under a relative @base": ({"@base": "../"}, {"@type": "T"}, ":s a :T."),
    "a type after @vocab is reset": ([{"@vocab": OTHER}, {"@vocab": None}], {"@type": "T"}, ":s a docs:T."),
    "a type after the context is reset": ([{"@base": OTHER}, None], {"@type": "T"}, ":s a docs:T."),
    "a datatype without @vocab": ({}, {EX + "p": {"@value": "1", "@type": "T"}}, ':s :p "1"^^docs:T.'),
    "words": ({"p": WORD, "known": OTHER + "k"}, {"p": {"@set": ["known", "new"]}}, ":s :p other:k, docs:new."),
    "a word beyond a type's context": (
        {"p": WORD, "T": {"@id": EX + "T", "@context": {"w": OTHER + "w"}}},
        {"@type": "T", "p": ["w", {"@id": EX + "o", "p": "w"}]},
        ":s a :T; :p other:w, :o. :o :p docs:w.",
    ),
    "a word under @nest": (
        {"more": {"@id": "@nest", "@context": {"p": WORD}}},
        {"more": {"p": "w"}},
        ":s :p docs:w.",
    ),
    "@type beside its alias": ({"@vocab": EX, "type": "@type"}, {"@type": "A", "type": "B"}, ":s a :A, :B."),
    "id and type as properties": ({"@vocab": EX}, {"@type": "A", "type": 1, "id": 2}, ":s a :A; :type 1; :id 2 ."),
    "a term that starts with @": ({"@a.b": EX + "p"}, {"@a.b": 1}, ":s :p 1 ."),
    "an index map": (
        {"p": {"@id": EX + "p", "@container": "@index"}},
        {"p": {"@id": 1, "id": 2, "@context": 3}},
        ":s :p 1, 2, 3 .",
    ),
    "an index that is a word": (
        {"p": WORD, "q": {"@id": EX + "q", "@container": "@index", "@index": "p"}},
        {"q": {"w": {"@id": EX + "o"}}},
        ":s :q :o. :o :p docs:w.",
    ),
    "a type map": (
        {"p": {"@id": EX + "p", "@container": "@type"}},
        {"p": {"T": {"@id": EX + "a"}, "./T": {"@id": EX + "b"}}},
        ":s :p :a, :b. :a a docs:T. :b a docs:T.",
    ),
}


@pytest.mark.parametrize(("context", "node", "expected"), VALID.values(), ids=VALID)
def test_a_valid_document_keeps_its_meaning(context, node, expected):
    assert set(read(context, node)) == triples(expected)


ADDED = {
    "undefined": ({"@base": OTHER}, {"p": 1}, ":s local:p 1 ."),
    "mapped to null": ({"@vocab": EX, "p": None}, {"p": 1}, ":s local:p 1 ."),
    "after a null context": ([{"@vocab": EX}, None], {"p": 1}, ":s local:p 1 ."),
    "beyond the outermost context": (
        {"@propagate": False, "p": EX + "p"},
        {"p": {"@id": EX + "o", "p": 1}},
        ":s :p :o. :o local:p 1 .",
    ),
    "a type without a base": ({"@base": None}, {"@type": "T"}, ":s a local:T."),
    "no keyword": ({}, {"@time": 1}, ":s local:time 1 ."),
    "no keyword, though like an alias": ({"type": "@type", "kind": "type"}, {"@kind": "T"}, ':s local:kind "T".'),
    "a second id": ({"uid": "@id"}, {"uid": "x"}, ':s local:uid "x".'),
}


@pytest.mark.parametrize(("context", "node", "expected"), ADDED.values(), ids=ADDED)
def test_what_would_be_dropped_gets_a_local_iri(context, node, expected):
    assert set(read(context, node)) == triples(expected)


@pytest.mark.parametrize("base", [LOCAL, LOCAL + "log.jsonl:3"])
@pytest.mark.parametrize("context", [{}, {"@vocab": ""}])
def test_terms_are_the_same_in_every_local_file(context, base):
    assert set(read(context, {"@type": "T", "p": 1}, base)) == triples(":s a local:T; local:p 1 .")


def test_a_language_map_may_hold_indonesian():
    graph = read({"p": {"@id": EX + "p", "@container": "@language"}}, {"p": {"id": "buku", "@none": "book"}})
    assert set(graph) == triples(':s :p "buku", "book".')


@pytest.mark.parametrize("is_coerced", [True, False])
def test_a_json_literal_is_left_alone(is_coerced):
    data = {"@context": "urn:unknown", "@id": "a", "@other": [], "uid": "b"}
    context = {"uid": "@id", "v": "@value", "p": {"@id": EX + "p"} | ({"@type": "@json"} if is_coerced else {})}
    [(_, _, value)] = read(context, {"p": data if is_coerced else {"v": data, "@type": "@json"}})
    assert isinstance(value, Literal)
    assert json.loads(value.value) == data


@pytest.mark.parametrize("value", [{"@value": 5}, {"@set": [5]}])
@pytest.mark.parametrize("context", [{}, {"unit": None}])
def test_an_undefined_key_beside_a_value_is_reported(context, value):
    graph = read(context, {EX + "p": value | {"unit": "kg"}})
    assert set(graph) == triples(":s :p 5 .")
    assert "'unit'" in graph.caveats[0].message


def test_a_mend_sees_the_values_of_a_map_under_its_property():
    seen = []
    context = {"@vocab": EX, "rule": {"@container": "@index"}}
    read(context, {"rule": {"first": {"p": 1}}}, mend=lambda node, under, graph: seen.append(under))
    assert seen == ["rule", ""]


def test_the_base_of_a_remote_context_counts_only_if_it_is_imported(copies):
    files, node = copies({EX + "c": {"@base": OTHER}}), {EX + "p": {"@id": "o"}}
    assert set(read(EX + "c", node, files=files)) == triples(":s :p docs:o.")
    assert set(read({"@import": EX + "c"}, node, files=files)) == triples(":s :p other:o.")


def test_an_import_propagates_with_its_importer(copies):
    context = {"@vocab": EX, "T": {"@context": {"@import": EX + "c", "@propagate": True}}}
    graph = read(context, {"@type": "T", "p": {"@id": EX + "o", "q": 1}}, files=copies({EX + "c": {"q": OTHER + "q"}}))
    assert set(graph) == triples(":s a :T; :p :o. :o other:q 1 .")


def test_the_url_of_a_context_is_relative_to_what_names_it(copies):
    files = copies({EX + "docs/contexts/a": "b", EX + "docs/contexts/b": {"p": OTHER + "p"}})
    assert set(read("contexts/a", {"p": 1}, files=files)) == triples(":s other:p 1 .")


def test_a_local_file_names_its_context_as_it_is_written(copies):
    with pytest.raises(InputError, match=r"--context c\.jsonld=FILE"):
        read("c.jsonld", {"p": 1}, LOCAL)
    assert set(read("c.jsonld", {"p": 1}, LOCAL, copies({"c.jsonld": {"@vocab": EX}}))) == triples(":s :p 1 .")


def test_a_graph_that_is_also_a_list_is_refused():
    with pytest.raises(InputError, match="@graph beside"):
        read({"@vocab": EX, "p": {"@container": "@graph"}}, {"p": {"@graph": {"q": 1}, "@list": 2}})

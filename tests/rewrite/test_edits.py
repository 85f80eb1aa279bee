"""Edits outlive a change of knowledge, options or rules, and do not run on members that have changed."""

import re
import shutil

import pytest

import oval_rdf
from oval_rdf import InputError, Monitor
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.rewrite.folder import manifest, write_folder
from oval_rdf.rewrite.folder.listed import Listed
from tests.cases import EX
from tests.samples import LIBRARY, ODRL, ROOT, codes, event

HOURS = "?event oval:time ?t . FILTER (HOURS(?t) < 17)"
STAFF = "odrl:assignee ex:staff ; odrl:action odrl:read ; odrl:target ex:data"
OTHER_RULE = "ex:p odrl:prohibition [ odrl:action odrl:sell ] ."


def policy(rule=STAFF, more=""):
    return f"ex:p odrl:permission ex:r . ex:r {rule} . {more}"


def staff(names):
    return " ".join(f"ex:{name} odrl:partOf ex:staff ." for name in names.split())


def constraint(left, operator, right):
    return f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ]"


class Office:
    """A policy, its knowledge and its compiled folder."""

    def __init__(self, run, write, directory):
        self._run, self._write = run, write
        self.folder = directory / "compiled"
        self.file = self.folder / "rules" / "permission-r.rq"
        self.change(policy(), staff("ann ben"))

    def change(self, policy=None, knowledge=None):
        if policy is not None:
            self.policy = self._write("policy.ttl", policy)
        if knowledge is not None:
            self.knowledge = self._write("knowledge.ttl", knowledge + " ex:it a ex:Thing .")

    def compile(self, *options):
        return self._run("compile", self.policy, "--knowledge", self.knowledge, "-o", self.folder, *options)

    def start(self, policy=None, knowledge=None, *, version=2):
        self.change(policy, knowledge)
        assert self.compile("--force").exit_code == 0
        if version == 1:
            text = (path := self.folder / "manifest.ttl").read_text().replace("formatVersion 2", "formatVersion 1")
            path.write_text(re.sub(r' ;\n\toval:generatedText ".*"', "", text))

    def replace(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def add(self, line=HOURS):
        self.replace("\n}\n", f"\n  {line}\n}}\n")

    def monitor(self, **options):
        return Monitor(self.policy, knowledge=self.knowledge, queries=self.folder, **options)

    def permits(self, party, hour=10):
        return self.monitor().decide(event(hour * 3600, party=EX + party, asset=EX + "data")).permitted

    def contents(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*.*")}

    def conflict(self):
        before, answer = self.contents(), self.compile()
        assert (answer.exit_code, answer.stdout, self.contents()) == (2, "", before)
        return answer.stderr


@pytest.fixture
def office(run, write, tmp_path):
    return Office(run, write, tmp_path)


both_formats = pytest.mark.parametrize("version", [1, 2])
MANY = " ".join(f"person{number:03}" for number in range(400))
KNOWN_AGE = f"odrl:assignee [ odrl:refinement {constraint('ex:age', 'gteq', 18)} ]"
CONTAINER = "<http://example.org/pod/> odrl:partOf ex:data ."

# The rule, the knowledge before and after, and what the error says.
CHANGES = {
    "a party leaves": (STAFF, staff("ann ben"), staff("ann"), f"still lists {EX}ben;"),
    "a party joins": (STAFF, staff("ann"), staff("ann ben"), f"does not list {EX}ben;"),
    "the first joins": (STAFF, "", staff("ann"), f"does not list {EX}ann;"),
    "the last leaves": (STAFF, staff("ann"), "", f"still lists {EX}ann;"),
    "both, among many": (
        *(STAFF, staff(MANY), staff(MANY.replace("person007", "").replace("person300", "zoe"))),
        f"still lists {EX}person007 and {EX}person300, and does not list {EX}zoe;",
    ),
    "an asset": (STAFF, staff("ann") + "ex:map odrl:partOf ex:data .", staff("ann"), f"still lists {EX}map;"),
    "an action": (STAFF, "", "ex:skim odrl:includedIn odrl:read .", f"does not list {EX}skim;"),
    "an operand": (
        f"odrl:constraint {constraint('ex:place', 'isPartOf', 'ex:eu')}",
        *("ex:uk odrl:partOf ex:eu .", "ex:hr odrl:partOf ex:eu ."),
        f"still lists {EX}uk, and does not list {EX}hr;",
    ),
    "a refinement": (KNOWN_AGE, "ex:a ex:age 20 . ex:b ex:age 17 .", "ex:a ex:age 20 . ex:b ex:age 18 .", f"{EX}b;"),
    "a refinement's first": (KNOWN_AGE, "", "ex:a ex:age 20 .", f"does not list {EX}a;"),
    "a refinement's last": (KNOWN_AGE, "ex:a ex:age 20 .", "ex:a ex:age 2 .", f"still lists {EX}a;"),
    "a new container": (STAFF, CONTAINER, CONTAINER + f"<{EX}pod/> a ldp:Container .", f"does not list {EX}pod/;"),
    "a former container": (STAFF, CONTAINER + f"<{EX}pod/> a ldp:Container .", CONTAINER, f"still lists {EX}pod/;"),
    "one choice joins another": (
        f"odrl:assignee ex:staff, ex:ann ; odrl:constraint {constraint('odrl:count', 'lteq', 3)}",
        *("", staff("ann")),
        f"does not list {EX}ann;",
    ),
    "from one choice to another": (
        f"odrl:assignee ex:staff, ex:guests ; odrl:constraint {constraint('odrl:count', 'lteq', 3)}",
        *(staff("ann"), "ex:ann odrl:partOf ex:guests ."),
        f"still lists {EX}ann, and does not list {EX}ann;",
    ),
}


@both_formats
@pytest.mark.parametrize("change", CHANGES)
def test_stale_members_are_an_error_until_compile_has_carried_the_edit(office, version, change):
    rule, before, after, fault = CHANGES[change]
    office.start(policy(rule), before, version=version)
    office.add()
    assert "stale-query" not in codes(office.monitor().result())
    office.change(knowledge=after)
    with pytest.raises(InputError, match=f"permission-r.rq: .*{re.escape(fault)} .*compile.* carries the edit over"):
        office.monitor()
    answer = office.compile()
    assert answer.exit_code == 0 and f"carried over the edit of {office.file}\n" in answer.stderr
    assert "stale-query" not in codes(office.monitor().result())
    carried = office.file.read_text()
    office.compile("--force")
    assert carried.replace(f"  {HOURS}\n", "") == office.file.read_text() != carried


@both_formats
def test_a_carried_edit_decides_by_its_own_lines_and_the_new_members(office, version):
    office.start(version=version)
    office.replace("  ?event oval:party ?party .", f"  ?event oval:party ?party . {HOURS}")
    office.change(policy(more=OTHER_RULE), staff("ann cy"))
    assert office.compile().exit_code == 0
    assert [office.permits(*each) for each in (("cy", 10), ("cy", 20), ("ben", 10))] == [True, False, False]


@both_formats
@pytest.mark.parametrize(
    ("old", "new"), [("ex:ann ", "ex:ann ex:guest "), ("ex:ann ", ""), ("?party", "?who"), ("\n  ", "\n\t")]
)
def test_a_stale_list_is_found_though_its_line_was_edited(office, version, old, new):
    office.start(version=version)
    office.replace(old, new)
    office.change(knowledge=staff("ann"))
    with pytest.raises(InputError, match=f"it still lists {EX}ben;"):
        office.monitor()


@both_formats
@pytest.mark.parametrize(
    "party",
    [
        "?party odrl:partOf* ex:staff .",
        "?party odrl:partOf* ex:staff . FILTER (?party IN (ex:ann, ex:ben) || true)",
        "{ VALUES ?party { ex:staff } } UNION { ?party odrl:partOf+ ex:staff }",
        "VALUES ?party { ex:staff ex:cy ex:ann }",
    ],
)
def test_an_edit_that_joins_with_the_knowledge_or_is_up_to_date_still_runs(office, version, party):
    office.start(version=version)
    office.replace("VALUES ?party { ex:ann ex:ben ex:staff }", party)
    office.change(knowledge=staff("ann cy"))
    assert (office.permits("cy"), office.permits("ben")) == (True, False)
    assert "stale-query" in codes(office.monitor().result())


@both_formats
def test_a_choice_among_the_members_is_not_stale_when_another_joins(office, version):
    office.start(version=version)
    office.replace("ex:ann ex:ben ex:staff", "ex:ann")
    office.change(knowledge=staff("ann ben cy"))
    assert (office.permits("ann"), office.permits("cy")) == (True, False)


def test_what_the_first_release_did_not_list_has_not_joined(office):
    office.start(version=1)
    office.replace("ex:ann ", "ex:ann ex:guest ")
    office.change(knowledge=staff("ann ben") + "ex:cy a ex:staff .")
    assert office.permits("guest") and "stale-query" in codes(office.monitor().result())


def test_a_change_of_options_is_a_warning_and_is_carried(office):
    office.start(policy(STAFF).replace("permission", "prohibition"))
    office.file = office.file.with_name("prohibition-r.rq")
    office.add()
    assert "stale-query" in codes(office.monitor(fail_closed=True).result())
    assert office.compile("--fail-closed").exit_code == 0
    assert HOURS in office.file.read_text() and "!BOUND(?party)" in office.file.read_text()
    assert "stale-query" not in codes(office.monitor(fail_closed=True).result())


@both_formats
def test_an_edit_is_carried_over_a_change_of_its_own_rule(office, version):
    office.start(version=version)
    office.add()
    office.change(policy(f"{STAFF} ; odrl:constraint {constraint('ex:pages', 'lt', 5)}"))
    assert office.compile().exit_code == 0
    assert office.file.read_text().endswith(f" < 5)\n  }}\n  {HOURS}\n}}\n")


@both_formats
def test_an_edit_follows_its_rule_to_another_file_and_back(office, version):
    office.start(version=version)
    office.add()
    office.change(policy(more="ex:p odrl:permission <urn:other:r> . <urn:other:r> odrl:action odrl:print ."))
    answer = office.compile()
    (moved,) = (path for path, content in office.contents().items() if HOURS.encode() in content)
    assert f"carried over the edit of {office.file} to {moved}\n" in answer.stderr and not office.file.exists()
    office.change(policy(STAFF.replace("odrl:read", "odrl:read, odrl:play")))
    assert office.compile().exit_code == 0
    assert office.permits("ann") and not office.permits("ann", 20)


def test_a_shared_duty_keeps_its_edit_under_the_same_permission(office):
    shared = "ex:p odrl:permission ex:a, ex:b . ex:a odrl:duty ex:d . ex:b odrl:duty ex:d . ex:d odrl:action odrl:"
    office.start(shared + "inform .")

    def under(name):
        return next(path for path in office.folder.glob("rules/duty-*") if f"<{EX}{name}>" in path.read_text())

    office.file = under("b")
    office.add()
    office.change(shared + "compensate .")
    assert office.compile().exit_code == 0
    assert [HOURS in under(name).read_text() for name in "ab"] == [False, True]


def test_windows_line_endings_stay_and_an_edit_that_needs_no_merge_stays_to_the_letter(office):
    office.start()
    office.add()
    office.file.write_bytes(edited := office.file.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    office.change(policy(more=OTHER_RULE))
    assert office.compile().exit_code == 0 and office.file.read_bytes() == edited
    office.change(knowledge=staff("ann"))
    assert office.compile().exit_code == 0
    assert office.file.read_bytes() == edited.replace(b"ex:ben ", b"").removesuffix(b"\r\n")


def test_a_conflict_shows_both_sides_until_it_is_settled(office):
    office.start()
    office.replace("ex:ann ", "ex:ann ex:guest ")
    office.add()
    office.change(knowledge=staff("ann"))
    *shown, error = office.conflict().splitlines()
    assert shown == [
        f"conflict: {office.file} line 10: the edit and the new query both change this",
        "  edit |   VALUES ?party { ex:ann ex:guest ex:ben ex:staff }",
        "  new  |   VALUES ?party { ex:ann ex:staff }",
    ]
    assert error.startswith(f"error: {office.folder}: nothing was written") and "--force" in error
    office.replace("ex:guest ex:ben ", "")
    assert office.compile().exit_code == 0 and HOURS in office.file.read_text()


PAGES = f"{STAFF} ; odrl:constraint {constraint('ex:pages', 'lt', 5)}"


@pytest.mark.parametrize(
    ("line", "rule", "members", "cause"),
    [
        ("FILTER (?party != ex:ben)", PAGES, "ann", f"names {EX}ben, which the new query no longer lists"),
        (f'FILTER (STR(?party) != "{EX}ben")', PAGES, "ann", f"names {EX}ben"),
        ("FILTER (?party != ex:guest)", PAGES, "", r"uses \?party, which the new query no longer binds"),
        ("FILTER (xsd:integer(1))", STAFF, "ann ben", "the merged query does not parse"),
        ("FILTER (?party IN (ex:ann, ex:ben, ex:staff))", PAGES, "ann ben cy", "its own copy of a list"),
    ],
)
def test_lines_that_merge_but_would_not_work_are_a_conflict(office, line, rule, members, cause):
    office.start(policy(PAGES))
    office.add(line)
    number = office.file.read_text().split("\n").index(f"  {line}") + 1
    office.change(policy(rule), staff(members))
    assert re.search(f"r.rq line {number}: .*{cause}.*\n  edit \\|   {re.escape(line)}\n  new ", office.conflict())


def test_a_comment_may_name_a_former_member(office):
    office.start()
    office.add("# ex:ben asked for this")
    office.change(knowledge=staff("ann"))
    assert office.compile().exit_code == 0


def test_a_prefix_that_changes_its_meaning_is_a_conflict(office):
    office.start(f"@prefix my: <{EX}one/> . " + policy("odrl:target my:data"))
    office.add("?event my:size 1 .")
    office.change(f"@prefix my: <{EX}two/> . " + policy("odrl:target my:data"))
    assert "uses the prefix my:" in office.conflict()


@both_formats
def test_an_edit_whose_rule_is_gone_is_a_conflict_that_force_overrides(office, version):
    office.start(version=version)
    office.add()
    office.change(OTHER_RULE)
    assert f"the rule {EX}r is gone" in office.conflict()
    assert office.compile("--force").exit_code == 0 and not office.file.exists()


def test_where_format_1_does_not_give_the_edited_query_back_all_differences_are_conflicts(office):
    office.start(version=1)
    office.replace("VALUES ?party { ex:ann ex:ben ex:staff }", "?party odrl:partOf* ex:staff .")
    office.change(knowledge=staff("ann"))
    assert re.search(r"line 10: .*lacks the query that was edited.*\n.*partOf.*\n.*VALUES", office.conflict())


def test_files_that_are_no_rules_query_are_kept_but_never_merged(office):
    office.start()
    (valid := office.folder / "valid.rq").write_text(edited := valid.read_text() + "# mine\n")
    assert office.compile().exit_code == 0 and valid.read_text() == edited
    office.change(knowledge=staff("ann"))
    assert "only those under rules/ are merged" in office.conflict()
    (office.folder / "manifest.ttl").unlink()
    assert "is not in manifest.ttl" in office.conflict()


def test_a_search_and_replace_that_reaches_the_manifest_loses_no_edit(office):
    office.start(policy(PAGES))
    for path in (office.file, office.folder / "manifest.ttl"):
        path.write_text(path.read_text().replace("< 5", "< 9"))
    office.change(knowledge=staff("ann"))
    assert office.compile().exit_code == 0 and "< 9" in office.file.read_text()


def test_a_query_too_long_for_the_manifest_is_recovered(office, monkeypatch):
    monkeypatch.setattr(manifest, "_LONGEST_TEXT", 100)
    office.start()
    assert "generatedText" not in (office.folder / "manifest.ttl").read_text()
    office.add()
    office.change(knowledge=staff("ann"))
    write_folder(office.folder, Compiled(office.policy, checked({})).folder_files(), force=False)
    assert HOURS in office.file.read_text() and "ex:ben" not in office.file.read_text()


@pytest.mark.parametrize(("sample", "kept"), [("1", "<= 500"), ("1-misread", "odrl:display"), ("1-usage", "# edited")])
def test_the_edits_of_released_folders_are_carried(run, tmp_path, sample, kept):
    stored = ROOT / "tests" / "formats" / sample
    source = LIBRARY / "policy.ttl" if sample == "1" else stored / "policy.ttl"
    folder = shutil.copytree(stored / "compiled", tmp_path / "compiled")
    answer = run("compile", source, "-o", folder)
    assert answer.exit_code == 0 and answer.stderr.count("carried over") == 1
    assert sum(kept in path.read_text() for path in folder.glob("rules/*")) == 1
    assert "stale-query" not in codes(oval_rdf.evaluate(source, [event()], queries=folder))


def test_a_released_folder_whose_policy_is_now_read_otherwise_names_its_stale_terms(write):
    stored = ROOT / "tests" / "formats" / "1-usage"
    knowledge = write("knowledge.ttl", "ex:copy odrl:includedIn odrl:print .")
    with pytest.raises(InputError, match=f"permission-printing.rq: .*does not list {EX}copy;"):
        Monitor(stored / "policy.ttl", knowledge=knowledge, queries=stored / "compiled")


def test_the_sign_of_a_duration_is_not_taken_for_a_container(office):
    office.start(policy(f"{STAFF} ; odrl:constraint " + constraint("ex:span", "lt", '"PT1H"^^xsd:duration')))
    assert "STRSTARTS" in (query := office.file.read_text())
    assert Listed(query).members == {EX + "ann", EX + "ben", EX + "staff", EX + "data", ODRL + "read"}


def test_an_anonymous_rule_that_the_first_release_read_otherwise_keeps_its_edit(run, tmp_path):
    stored = ROOT / "tests" / "formats" / "1-misread"
    folder = shutil.copytree(stored / "compiled", tmp_path / "compiled")
    file = folder / "rules" / "permission-read-5cbdbd.rq"
    file.write_text(file.read_text().replace("odrl:read", f"<{ODRL}play>"))
    assert run("compile", stored / "policy.ttl", "-o", folder).exit_code == 0
    (moved,) = folder.glob("rules/permission-read-*")
    assert moved != file and "play" in moved.read_text() and "2026-07-01" in moved.read_text()


def test_compile_keeps_an_edit_that_joins_with_the_knowledge_in_place_of_a_list(office):
    office.start()
    office.replace("VALUES ?party { ex:ann ex:ben ex:staff }", "?party odrl:partOf* ex:staff .")
    office.change(knowledge=staff("ann cy"))
    assert office.compile().exit_code == 0 and codes(office.monitor().result()) == []
    assert (office.permits("cy"), office.permits("ben")) == (True, False)
    office.change(policy("odrl:assignee ex:all"), staff("ann") + "ex:staff odrl:partOf ex:all .")
    assert "both change this" in office.conflict()


def test_a_variable_of_the_edit_is_not_captured_by_the_new_query(office):
    office.start(knowledge="")
    office.add("?event odrl:recipient ?party .")
    office.change(knowledge=staff("ann"))
    assert "its own ?party" in office.conflict()

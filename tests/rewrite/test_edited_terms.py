"""A log is read with the terms that only an edited query names."""

import re

import pytest

from oval_rdf import Document
from tests.cases import EX
from tests.rewrite.test_edits import Office, staff
from tests.samples import codes


@pytest.fixture
def office(run, write, tmp_path):
    return Office(run, write, tmp_path)


FORBIDDING = "ex:p odrl:permission [ odrl:action odrl:read ] ; odrl:prohibition ex:r . ex:r odrl:action odrl:read ."


SATURDAY = "time,party,action,asset,risk,purpose\n2026-03-07T09:00:00Z,cy,read,payroll,9,Marketing\n"


@pytest.mark.parametrize(
    "line",
    [
        "?event oval:dayOfWeek ?day . FILTER (?day >= 6)",
        "?event oval:party [] ; <risk> ?risk . FILTER (?risk > 5)",
        "VALUES ?asset { <patients> <payroll> } ?event oval:asset ?asset .",
        "?event odrl:purpose <Marketing> .",
        "?event odrl:purpose ?why ; <risk> ?risk . FILTER (?why IN (<Sales>, <Marketing>) && ?risk > 5)",
        '?event odrl:purpose ?why . FILTER (?why = "Marketing")',
        "?event oval:party ?party . ?party odrl:partOf* <staff> .",
        "?event oval:party ?party . ?party <age> ?age . FILTER (?age < 18)",
    ],
)
def test_a_table_is_read_with_the_terms_that_only_an_edit_names(office, line):
    office.file = office.file.with_name("prohibition-r.rq")
    office.start(FORBIDDING, staff("cy") + "ex:cy ex:age 12 .")
    office.add(re.sub(r"<(\w+)>", rf"<{EX}\1>", line))
    result = office.monitor().feed(Document(SATURDAY, "log.csv"))
    assert ([each.kind for each in result.violations], result.warnings) == (["prohibited"], [])


def test_a_feature_that_only_an_edit_reads_and_no_event_has_warns(office):
    office.file = office.file.with_name("prohibition-r.rq")
    office.start(FORBIDDING)
    office.add("?event odrl:purpse ?purpose .")
    assert codes(office.monitor().feed(Document(SATURDAY, "log.csv"))) == ["missing-value"]

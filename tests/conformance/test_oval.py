"""The paper's 50 cases."""

import pytest

import oval_rdf


@pytest.mark.parametrize(("folder", "status"), [("valid", 0), ("invalid", 1)])
def test_each_case_from_its_table_and_from_its_rdf_form(shared, run, tmp_path, folder, status):
    policies = sorted((shared / "suites" / "oval" / folder).glob("*.ttl"))
    assert len(policies) == 25
    for policy in policies:
        table, rdf = policy.with_suffix(".csv"), tmp_path / "log.ttl"
        assert run("evaluate", policy, table).exit_code == status, policy.name
        assert run("convert", table, "-o", rdf).exit_code == 0
        assert oval_rdf.evaluate(policy, rdf).valid == (folder == "valid"), policy.name

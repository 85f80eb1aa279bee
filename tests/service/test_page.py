"""The front page and the HTML report, in Chromium."""

import json

import pytest
import rdflib

from tests import servers
from tests.cases import PROLOGUE
from tests.samples import LIBRARY

pytest.importorskip("fastapi", reason="the server extra is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
pytestmark = pytest.mark.slow
MARKUP = "</pre><img src=x onerror=\"document.title='hacked'\"><script>document.title='hacked'</script>"
POLICY = f"""ex:p odrl:permission [ odrl:constraint
    [ odrl:leftOperand ex:f ; odrl:operator odrl:eq ; odrl:rightOperand {json.dumps(MARKUP)} ] ] ."""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=servers.program("chromium"))


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("page")) as service:
        yield str(service.base_url)


@pytest.fixture(params=[1280, 360])
def page(browser, address, request):
    with browser.new_context(viewport={"width": request.param, "height": 900}) as context:
        page, loaded, errors = context.new_page(), [], []
        page.on("request", lambda request: loaded.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= request.param
        assert all(url.startswith((address, "file:", "blob:")) for url in loaded) and not errors


def test_an_example_shows_its_report_its_queries_and_downloads_as_rdf(page, address):
    page.goto(address)
    page.select_option("#example", "Library: Alice reads too far")
    assert page.inner_text(".verdict h1") == "Violated"
    assert "pages is 450, must be at most 400" in page.inner_text("#violation-1")
    assert page.locator(".mark").count() == 1
    assert [text.count("SELECT ?event") for text in page.locator(".rule pre").all_text_contents()] == [1] * 4
    assert not page.locator(".rule pre").first.is_visible()
    page.locator(".rule summary").first.click()
    assert page.locator(".rule pre").first.is_visible()
    with page.expect_download() as download:
        page.click("#download")
    assert len(rdflib.Graph().parse(download.value.path(), format="turtle")) > 30
    page.fill("#policy", "@prefix oops")
    assert page.locator(".verdict").count() == 0
    page.click("#evaluate")
    playwright.expect(page.locator("#problem")).to_contain_text("policy line 1", timeout=30_000)


def test_markup_in_a_pasted_policy_is_text_and_a_log_can_be_dropped(page, address):
    page.goto(address)
    page.wait_for_selector("#example option:nth-child(2)", state="attached")
    page.fill("#policy", PROLOGUE + POLICY)
    carrier = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'log.csv')); return data }"
    page.dispatch_event(
        "#events", "drop", {"dataTransfer": page.evaluate_handle(carrier, (LIBRARY / "events.csv").read_text())}
    )
    playwright.expect(page.locator("#events")).not_to_have_value("")
    page.click("#evaluate")
    assert MARKUP in page.inner_text("#violation-3")
    assert (page.title(), page.locator("#result img, #result script").count()) == ("oval-rdf", 0)


def test_the_second_tab_compares_two_policies(page, address):
    page.goto(address)
    page.select_option("#example", "Negotiation: a request for more than is offered")
    assert page.inner_text(".verdict h1") == "Overlapping"
    assert "3000 MB, must be at most 2 GB" in page.inner_text("#only_first")
    page.fill("#first", PROLOGUE + POLICY)
    page.click("#evaluate")
    assert MARKUP in page.inner_text("#only_first")
    assert (page.title(), page.locator("#result img, #result script").count()) == ("oval-rdf", 0)
    page.click("#tab-evaluate")
    assert page.locator(".verdict").count() == 0 and page.is_visible("#events") and not page.is_visible("#first")


@pytest.mark.parametrize(("files", "cause"), [([[65], [66]], "one file at a time"), ([[65, 0xE9, 65]], "UTF-8")])
def test_a_log_that_was_not_read_cannot_be_evaluated(page, address, files, cause):
    page.goto(address)
    page.select_option("#example", "Library: Alice reads too far")
    page.wait_for_selector(".verdict")
    carrier = """files => { const data = new DataTransfer();
        for (const bytes of files) data.items.add(new File([new Uint8Array(bytes)], 'log.csv')); return data }"""
    page.dispatch_event("#events", "drop", {"dataTransfer": page.evaluate_handle(carrier, files)})
    playwright.expect(page.locator("#problem")).to_contain_text(cause)
    page.click("#evaluate")
    assert cause in page.inner_text("#problem") and page.locator(".verdict").count() == 0


def test_the_report_is_one_file_that_shows_markup_as_text_and_prints(page, run, write, tmp_path):
    policy = write("policy.ttl", POLICY + " ex:p odrl:obligation [ odrl:action odrl:inform ] .")
    assert run("evaluate", policy, LIBRARY / "events.ttl", "-o", tmp_path / "report.html").exit_code == 1
    page.goto((tmp_path / "report.html").as_uri())
    sections = ["Timeline", "By party", "Violations", "Still owed", "Rules", "Warnings"]
    assert page.locator("h2").all_inner_texts() == sections
    assert MARKUP in page.inner_text(".rule.permission")
    # Of the three violations, two are too close in time for a mark each.
    assert (page.locator(".mark").count(), page.locator("img, script").count()) == (2, 0)
    assert page.pdf().startswith(b"%PDF")

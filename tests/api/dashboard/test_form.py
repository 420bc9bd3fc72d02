"""The form for a new job, in Chromium."""

import re

import pytest

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

TABLE = "Zeit (µs);Höhe\n0;1,5\n1;3,5\n2;5,5\n3;7,5\n"


@pytest.fixture
def form(page, server, client):
    page.goto(f"{server.url}/#/new")
    return page


def box(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def start(page):
    page.get_by_role("button", name="Start job").click()


def started_job(page, client):
    page.wait_for_url(re.compile("#/jobs/"))
    return client.job(page.url.rpartition("/")[2])


def add_data(page, content, name="data.csv"):
    page.get_by_text("Fit to data").click(force=True)
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.get_by_label("Data file").set_input_files(file)


def expect_blamed(control, cause):
    expect(control).to_be_focused()
    expect(control).to_have_attribute("aria-invalid", "true")
    expect(control).to_have_accessible_description(re.compile(cause))


def test_every_example_starts_and_shows_its_views(form, client):
    views = {
        "Hills and wells": "Landscape",
        "A ringing signal": "Fit",
        "A cluster of atoms": "Distinct minima",
        "The largest can": "Distinct maxima",
        "Tuning with your workers": "Trials",
    }
    examples = form.get_by_role("region", name="Examples")
    expect(examples.locator("strong")).to_have_text(list(views))
    for title, view in views.items():
        examples.get_by_role("button", name=title).click()
        start(form)
        expect(form.get_by_role("heading", name=title)).to_be_visible()
        expect(form.get_by_role("region", name=view, exact=True)).to_be_visible()
        started_job(form, client).delete()
        form.get_by_role("link", name="New job").click()


def test_each_error_stands_beside_its_field_until_the_job_runs(form, client):
    formula = box(form, "Formula")
    start(form)
    expect_blamed(formula, "Write a formula")
    formula.fill("(x - 1)**2 + (y")
    start(form)
    expect_blamed(formula, "At position 16.*expected '\\)'")
    formula.fill("(x - 1)**2 + (y - e)**2")
    expect(formula).not_to_have_attribute("aria-invalid", "true")
    for name, wrong, cause, right in [
        ("High of y", "1e999", "finite", "5"),
        ("Low of x", "20", "above high", "-4"),
        ("Evaluations", "0", "greater than or equal to 1", "3e3"),
        ("Constraints", "x + y", "is a comparison", "x <= 0.5"),
        ("Seed", "many", "whole number", "9007199254740993"),
    ]:
        box(form, name).fill(wrong)
        start(form)
        expect_blamed(box(form, name), cause)
        box(form, name).fill(right)
    start(form)
    result = started_job(form, client).result()
    assert result.best.parameters == pytest.approx({"x": 0.5, "y": 2.71828}, abs=1e-3)
    assert (result.evaluations, result.seed) == (3000, 9007199254740993)
    expect(form.get_by_text("seed 9007199254740993")).to_be_visible()


def test_a_data_file_is_read_by_the_server_whatever_its_encoding(form, client):
    add_data(form, TABLE.encode("cp1252"))
    expect(form.get_by_text("4 rows, 2 columns, read as Windows-1252")).to_be_visible()
    add_data(form, TABLE.encode("utf-16"), 'my "März" data.csv')
    expect(form.get_by_text('my "März" data.csv')).to_be_visible()
    expect(form.get_by_role("columnheader")).to_have_text(["Zeit (µs)", "Höhe"])
    box(form, "Model").fill("Höhe ~ a + b*`Zeit (µs)`")
    box(form, "Evaluations").fill("2000")
    start(form)
    assert started_job(form, client).result().best.parameters == pytest.approx({"a": 1.5, "b": 2})
    chart = form.get_by_role("img", name="The data and the fitted model")
    expect(chart.locator(".xtitle, .ytitle")).to_have_text(["Zeit (µs)", "Höhe"])
    expect(chart.locator(".point")).to_have_count(4)


def test_a_parameter_may_be_an_ordering(form, client):
    box(form, "Formula").fill("sum(p*arange(4))")
    form.get_by_label("Kind of p").select_option("Ordering")
    box(form, "Shape of p").fill("4")
    start(form)
    assert started_job(form, client).result().best.parameters == {"p": [3, 2, 1, 0]}
    expect(form.get_by_role("region", name="Best point").locator("tbody tr")).to_have_count(4)


def test_a_file_that_is_no_table_is_refused_beside_its_field(form):
    add_data(form, b"PK\x03\x04", "book.xlsx")
    expect_blamed(form.get_by_label("Data file"), "book.xlsx: it is a workbook")


def test_a_written_spec_takes_its_files_and_hears_of_its_faults(form, client):
    text = """
    parameters.a = { low = 0, high = 9 }
    objective = { model = "y ~ a*t", data = "line.txt" }
    stop.evaluations = 500
    """
    form.get_by_role("radio", name="Spec").check()
    box(form, "Spec").fill(text)
    start(form)
    expect_blamed(box(form, "Spec"), "objective.data: .*'line.txt'")
    file = {"name": "line.txt", "mimeType": "text/plain", "buffer": b"t y\n1 3\n2 6\n"}
    form.get_by_label("Files that it names").set_input_files(file)
    start(form)
    assert started_job(form, client).result().best.parameters == pytest.approx({"a": 3})

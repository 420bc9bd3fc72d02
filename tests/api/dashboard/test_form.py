"""The form for a new job, in Chromium."""

import io
import json
import re

import openpyxl
import pytest

from tempering._objectives.checking import load_spec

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
        "A round trip": "Best point",
        "The largest cut": "Best point",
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
        ("Low of y", "20", "above high", "-4"),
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
    expect(form.get_by_role("region", name="Best point")).to_contain_text("3 → 2 → 1 → 0")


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
    expect_blamed(box(form, "Spec"), "objective.data: add 'line.txt' under “Files that it names”")
    file = {"name": "line.txt", "mimeType": "text/plain", "buffer": b"t y\n1 3\n2 6\n"}
    form.get_by_label("Files that it names").set_input_files(file)
    start(form)
    assert started_job(form, client).result().best.parameters == pytest.approx({"a": 3})


def sent_spec(page):
    """Start the job, and return the spec that the form sent."""
    sent = []

    def record(route):
        sent.append(route.request.post_data_buffer)
        route.continue_()

    page.route("**/v1/jobs", record)
    start(page)
    page.wait_for_url(re.compile("#/jobs/"))
    return json.loads(re.search(rb"\r\n(\{.*\})\r\n", sent[0])[1])


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def line(header, row="{t},{y}", slope=2496):
    return (header + "".join(f"\n{row.format(t=t, y=slope * t + 1)}" for t in range(6))).encode()


LINE = [["t", "y"], *([t, 2496 * t + 1] for t in range(6))]
FILES = {
    "units": (line("Zeit (s);Länge (µm)", "{t};{y},0"), "Länge ~ a*Zeit + k"),
    "a column in another case": (line("t;y;K", "{t};{y};7"), "y ~ a*t + k"),
    "all in another case": (line("T,Y"), "y ~ a*t + k"),
    "line breaks": (line('"Time\n(s)","Signal\n(mV)"'), "signal ~ a*time + k"),
    "equal headings": (line("t,y,note,note", "{t},{y},p,q"), "y ~ a*t + k"),
    "parameters in the notes": (line("a,k,t\n1,2,3\n\nt,y"), "y ~ a*t + k"),
    "a total and a gap": (line("Run 4\n\nt,y") + b"\n6,\nTotal,37446", "y ~ a*t + k"),
    "a workbook": (workbook(Notes=[["by", "Ann"]], Run=LINE), "y ~ a*t + k"),
}


@pytest.mark.parametrize("case", FILES)
def test_the_form_reads_a_file_as_a_spec_does(form, client, tmp_path, case):
    content, model = FILES[case]
    add_data(form, content, "data")
    box(form, "Model").fill(model)
    box(form, "Seed").fill("1")
    box(form, "Evaluations").fill("5000")
    expect(form.locator(".parameter:not(.role) code:visible")).to_have_text(["a", "k"])
    expect(form.get_by_text(re.compile("· 6 rows"))).to_be_visible()
    expect(form.get_by_role("table").locator("tbody tr").nth(1)).to_contain_text("2497")
    shown = form.locator(".preview .notice").all_text_contents()
    start(form)
    result = started_job(form, client).result()
    (tmp_path / "data").write_bytes(content)
    objective = {"model": model, "data": "data"}
    spec = {"seed": 1, "parameters": {"a": {}, "k": {}}, "stop": {"evaluations": 5000}}
    (tmp_path / "fit.json").write_text(json.dumps(spec | {"objective": objective}))
    same = client.submit(tmp_path / "fit.json").result()
    assert (result.best.parameters, result.warnings) == (same.best.parameters, same.warnings)
    assert result.best.parameters == pytest.approx({"a": 2496, "k": 1}, abs=1e-4)
    for warning in load_spec(tmp_path / "fit.json").warnings:
        assert warning.replace("objective.sheet", "the menu “Sheet”") in shown


def test_a_name_that_fits_a_heading_can_change_its_role(form):
    add_data(form, line("t;y;K", "{t};{y};7"))
    box(form, "Model").fill("y ~ a*t + k*t**2")
    expect(form.locator(".role option:checked")).to_have_text(
        ["Column y", "Column t", "Parameter, not column K"]
    )
    form.get_by_label("Role of k").select_option("column")
    expect(box(form, "Low of k")).to_have_count(0)
    assert sent_spec(form)["parameters"] == {"a": {}}


def test_a_model_that_reads_no_column_is_questioned(form):
    add_data(form, line("t,y"))
    box(form, "Model").fill("y ~ a*time")
    expect(form.get_by_text("Only y is read from the file")).to_be_visible()
    box(form, "Model").fill("y ~ a*t")
    expect(form.get_by_text("is read from the file")).to_have_count(0)


def test_equal_headings_get_a_message(form):
    add_data(form, line("t,y,y", "{t},{y},0"))
    expect(form.get_by_role("columnheader")).to_have_text(["t", "y", "y"])
    expect(form.get_by_text("2 columns are named 'y'")).to_be_visible()
    box(form, "Model").fill("y ~ a*t")
    start(form)
    expect_blamed(form.get_by_label("Data file"), "two columns are named 'y'")


def test_the_column_of_uncertainties_outlasts_the_choice_of_a_file(form):
    sigma = form.get_by_label("Column of uncertainties")
    add_data(form, line("t,y,sd", "{t},{y},2"))
    box(form, "Model").fill("y ~ a*t")
    sigma.select_option("sd")
    add_data(form, line("t,y"))
    expect(sigma.locator("option:checked")).to_have_text("sd (missing)")
    start(form)
    expect_blamed(sigma, "Unknown name 'sd'")
    add_data(form, line("t,y,sd", "{t},{y},3"))
    assert sent_spec(form)["objective"]["sigma"] == "sd"


def test_a_superscript_never_makes_a_new_parameter(form):
    box(form, "Formula").fill("x² - 6*x")
    start(form)
    expect_blamed(box(form, "Formula"), r"write x\*\*2")
    add_data(form, line("x,x2,y", "{t},0,{y}"))
    box(form, "Model").fill("y ~ a*x²")
    start(form)
    expect_blamed(box(form, "Model"), r"write x\*\*2")


def test_e_is_a_parameter_once_it_has_a_kind(form):
    box(form, "Formula").fill("(x - e)**2")
    box(form, "Low of e").fill("3")
    expect(form.get_by_label("Kind of e")).to_have_value("real")
    assert sent_spec(form)["parameters"] == {"x": {}, "e": {"low": 3}}


@pytest.mark.parametrize("title", ["A cluster of atoms", "The largest can"])
def test_an_example_s_settings_go_with_its_formula(form, title):
    form.get_by_role("button", name=title).click()
    box(form, "Evaluations").fill("100")
    box(form, "Formula").fill("x**2 + (radius - 50)**2")
    assert sent_spec(form) == {
        "direction": "minimize",
        "parameters": {"x": {}, "radius": {}},
        "objective": {"expression": "x**2 + (radius - 50)**2"},
        "stop": {"evaluations": 100},
    }


def test_a_small_edit_of_an_example_drops_only_its_target(form):
    form.get_by_role("button", name="A cluster of atoms").click()
    box(form, "Formula").press("End")
    form.keyboard.type(" - 500")
    expect(box(form, "Target value")).to_have_value("")
    expect(box(form, "Shape of x")).to_have_value("38, 3")


def test_undo_brings_back_what_an_example_replaced(form):
    form.get_by_role("radio", name="Spec").check()
    box(form, "Spec").fill("name = 'mine'")
    form.get_by_role("button", name="Tuning with your workers").click()
    expect(box(form, "Spec")).to_have_value(re.compile("external"))
    form.keyboard.press("Control+z")
    expect(box(form, "Spec")).to_have_value("name = 'mine'")

    add_data(form, line("t,y,sd", "{t},{y},2"), "mine.csv")
    box(form, "Model").fill("y ~ a*t")
    box(form, "Low of a").fill("7")
    form.get_by_label("Column of uncertainties").select_option("sd")
    form.get_by_role("button", name="A ringing signal").click()
    expect(form.get_by_text("ringing.csv")).to_be_visible()
    form.get_by_role("button", name="Undo").click()
    assert sent_spec(form) == {
        "parameters": {"a": {"low": 7}},
        "objective": {"model": "y ~ a*t", "loss": "squares", "data": "mine.csv", "sigma": "sd"},
        "stop": {},
    }


def test_a_lost_answer_makes_no_second_job(form, client):
    def lose_answer(route):
        route.fetch()
        route.abort()

    def sent():
        return [job.id for job in client.jobs() if job.name == "sent twice"]

    box(form, "Formula").fill("x**2")
    box(form, "Name").fill("sent twice")
    form.route("**/v1/jobs", lose_answer, times=1)
    start(form)
    expect(form.get_by_text("No answer came")).to_be_visible()
    start(form)
    first = started_job(form, client).id
    assert sent() == [first]
    form.get_by_role("link", name="New job").click()
    start(form)
    second = started_job(form, client).id
    assert sent() == [second, first]


@pytest.mark.parametrize(
    ("content", "advice", "control", "value"),
    [
        (b"1,2\n2,4\n3,6", "fill in “Column names”", "Column names", "t, y"),
        (b"t\ty\n1\t2,000\n2\t4,000", "choose a “Decimal mark”", "Decimal mark", "Comma"),
        (workbook(A=LINE, B=[["t", "y"], [1, 2], [2, 4]]), "choose a “Sheet”", "Sheet", "B"),
    ],
    ids=["columns", "decimal", "sheet"],
)
def test_advice_names_a_control_that_mends_the_fault(form, client, content, advice, control, value):
    add_data(form, content)
    box(form, "Model").fill("y ~ a*t")
    start(form)
    expect(form.get_by_label("Data file")).to_have_accessible_description(re.compile(advice))
    expect(form.locator("form")).not_to_contain_text("objective.")
    mend = form.get_by_label(control)
    (mend.fill if control == "Column names" else mend.select_option)(value)
    start(form)
    assert started_job(form, client).result().best.parameters == pytest.approx({"a": 2})


def test_advice_on_bounds_uses_the_form_s_words(form):
    box(form, "Formula").fill("x**2")
    form.get_by_label("Kind of x").select_option("Log scale")
    start(form)
    expect_blamed(box(form, "Low of x"), "required with the kind “Log scale”")


@pytest.mark.slow
def test_what_failed_offline_is_cleared_when_the_connection_is_back(form, client, server, external):
    form.context.set_offline(True)
    add_data(form, line("t,y"))
    expect(form.locator("form").get_by_text("cannot be reached")).to_be_visible()
    form.context.set_offline(False)
    expect(form.get_by_role("columnheader")).to_have_text(["t", "y"])
    form.goto(f"{server.url}/#/jobs/{client.submit(external).id}")
    pause = form.get_by_role("button", name="Pause")
    expect(pause).to_be_visible()
    form.context.set_offline(True)
    pause.click()
    expect(form.get_by_text("cannot be reached")).to_have_count(2)
    form.context.set_offline(False)
    expect(form.get_by_text("cannot be reached")).to_have_count(0)

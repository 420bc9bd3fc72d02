"""Signing out and revoked tokens, in Chromium."""

import pytest

from benchmarks.serving import Server
from tempering_api.tokens import NamedTokens, Role

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signing")
    with Server(folder, "--engine", "local", env={"TEMPERING_TOKEN": TOKEN}) as server:
        yield server


def sign_in(tab, token, remember=False):
    tab.get_by_label("Token").fill(token)
    tab.get_by_label("Remember").set_checked(remember)
    tab.get_by_role("button", name="Sign in").click()
    expect(tab.get_by_role("button", name="Sign out")).to_be_visible()


def fill_form(tab):
    tab.get_by_role("radio", name="Fit to data").check()
    file = {"name": "secret.csv", "mimeType": "text/csv", "buffer": b"t,y\n1,2\n"}
    tab.get_by_label("Data file").set_input_files(file)
    tab.get_by_role("textbox", name="Model").fill("y ~ secret*t")
    expect(tab.get_by_label("Low of secret")).to_be_visible()


def expect_nothing_left(tab, token):
    expect(tab.get_by_label("Token")).to_be_visible()
    expect(tab.locator("#caller")).to_be_empty()
    assert token not in tab.evaluate("JSON.stringify([localStorage, sessionStorage])")


def expect_empty_form(tab):
    tab.get_by_role("radio", name="Fit to data").check()
    expect(tab.get_by_role("textbox", name="Model")).to_have_value("")
    assert "secret" not in tab.content()


@pytest.mark.parametrize("remember", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_signing_out_reaches_every_tab(page, guarded, remember):
    other, away = page.context.new_page(), page.context.new_page()
    for tab in (page, other, away):
        tab.goto(f"{guarded.url}/#/new")
        if tab is page or not remember:
            sign_in(tab, TOKEN, remember)
    fill_form(other)
    away.goto(f"{guarded.url}/healthz")
    page.get_by_role("button", name="Sign out").click()
    away.go_back()
    for tab in (page, other, away):
        expect_nothing_left(tab, TOKEN)
    sign_in(other, TOKEN)
    other.reload()
    expect_empty_form(other)


def test_the_next_user_gets_nothing_of_one_whose_token_was_revoked(page, guarded):
    named = NamedTokens(guarded.state)
    token = named.create("ann", Role.submit)
    page.goto(f"{guarded.url}/#/new")
    sign_in(page, token, remember=True)
    fill_form(page)
    named.revoke("ann")
    expect_nothing_left(page, token)
    sign_in(page, named.create("bob", Role.submit))
    expect_empty_form(page)

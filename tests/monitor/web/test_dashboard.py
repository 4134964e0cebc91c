"""In headless Chromium."""

import os
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service

from tests.monitor.prices import messages, wide
from tests.monitor.processes import Daemon, program, until

NAME = "a/<b id=x>&"
BOOK = f"""
[portfolios."{NAME}"]
positions = {{ SP500 = 20, NASDAQ = 10 }}
model = "few"
challengers = ["ewma"]
var_limit = 2000
limits.tail = {{ measure = "es", max = "90%" }}
[models.few]
scenarios = 2048
[instruments.NASDAQ]
tags = {{ sector = "Tech & <i>" }}
[portfolios.hedge]
positions = {{ SP500 = -5 }}
model = "historical"
[portfolios.firm]
members = ["{NAME}", "hedge"]
benchmark = "{NAME}"
model = "historical"
"""
PAGE = f"/portfolio?{urlencode({'name': NAME})}"


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium-browser")
    options.add_argument("--headless=new")
    options.add_argument("--disable-dev-shm-usage")
    options.add_argument("--disable-background-networking")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:  # Chromium has no sandbox for root
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, Service(program("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def running(browser, tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("dashboard"), BOOK).start()
    daemon.http.post("/api/v1/prices", json=messages(wide()[:-1]))
    daemon.wait_for("2008-10-30")
    yield daemon
    daemon.stop()


@pytest.fixture
def visit(browser, running):
    def go(path, width=1280, scheme="light"):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        browser.get(running.presence.url + path)
        return lambda script: browser.execute_script(f"return {script}")

    return go


@pytest.mark.parametrize("path", ["/", PAGE])
def test_pages_fit_a_phone_load_nothing_else_and_show_a_stale_figure_as_such(visit, browser, path):
    read = visit(path, 360, "dark")
    assert read("document.documentElement.scrollWidth") <= 360
    assert read("getComputedStyle(document.body).backgroundColor") == "rgb(14, 18, 24)"
    assert read("document.querySelector('main .alarm').innerText").startswith("STALE")
    figure = "getComputedStyle(document.querySelector('.tile b')).textDecorationLine"
    assert read(figure) == "line-through"
    assert (NAME in read("document.body.innerText"), read("window.x")) == (True, None)
    assert browser.get_log("browser") == []


def test_a_chart_answers_to_hover_and_zooms_by_dragging(visit, browser):
    read, days = visit(PAGE), "JSON.parse(document.querySelector('.tall').dataset.hovers).length"
    chart, before = browser.find_element("css selector", ".tall"), read(days)
    ActionChains(browser).move_to_element(chart).perform()
    assert "VaR" in read("document.querySelector('.tip').innerText")
    ActionChains(browser).click_and_hold().move_by_offset(250, 0).release().perform()
    until(lambda: 2 < read(days) < before / 3, "the zoom", 20)


def test_the_report_opens_from_the_page(visit, browser):
    read = visit(PAGE)
    browser.find_element("link text", "Daily report").click()
    assert "risk at the close of" in read("document.body.innerText")


def test_a_breach_is_acknowledged_on_the_page_and_its_comment_stays_text(visit, browser, running):
    read, comment = visit(PAGE), "<i id=y>hedge</i> agreed"
    field = browser.find_element("css selector", "#limits [name=comment]")
    field.send_keys(comment[:5])
    browser.execute_async_script("show(location.search).then(arguments[0])")  # as new figures do
    browser.switch_to.active_element.send_keys(comment[5:] + "\n")
    until(lambda: comment in read("document.body.innerText"), "the comment", 20)
    assert read("window.y") is None
    [row] = running.export("breaches").itertuples()
    assert (row.limit, row.comment, row.route) == ("var_limit", comment, "page")


def test_links_lead_from_the_firm_to_a_position_without_scripts(visit, browser, cleanup):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    cleanup(browser.execute_cdp_cmd, "Emulation.setScriptExecutionDisabled", {"value": False})
    visit("/portfolio?name=firm")
    text = browser.find_element("tag name", "main").text
    assert "Diversification between them" in text
    assert f"Against {NAME}" in text
    browser.find_element("link text", NAME).click()
    browser.find_element("link text", "Tech & <i>").click()
    cells = browser.find_elements("css selector", "tbody td:first-child")
    assert [cell.text for cell in cells] == ["NASDAQ"]
    browser.find_element("link text", "firm").click()
    browser.find_element("css selector", "a[href*='relative=true']").click()
    assert "Contributions at 99%" in browser.find_element("tag name", "main").text


def test_the_page_follows_new_days_and_says_when_the_daemon_is_gone(visit, running):
    read = visit("/")
    running.http.post("/api/v1/prices", json=messages(wide()[-1:]))
    until(lambda: "as of 2008-10-31" in read("document.body.innerText"), "the new day", 20)
    running.stop()
    until(lambda: "No contact" in read("document.body.innerText"), "the warning", 20)

import time
from datetime import timedelta

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from edgesleep.store import sleepers, writer
from tests.server.serving import START, add_night, add_token, chromium, entries, resize, served


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, client, size=(1200, 900)):
        resize(self.browser, *size)
        self.browser.get(str(client.base_url))

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def count(self, selector):
        return len(self.browser.find_elements("css selector", selector))

    def until(self, condition):
        return WebDriverWait(self.browser, 20, 0.05).until(lambda _: condition())

    def shows(self, text, selector="body"):
        return self.until(lambda: text in self[selector].text)

    def confirm(self, selector):
        self[selector].click()
        self.browser.switch_to.alert.accept()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    yield Page(browser)
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


def test_the_empty_page_gives_way_to_a_night_that_grows_with_a_provisional_tail(database, client, page):
    page.open(client)
    page.shows("edgesleep live")
    night = add_night(database, ["wake"] * 20, finished=False)
    page.shows("Awake", "#headline")
    assert page.count("#chart .provisional") == 0
    with database.write() as connection:
        writer.append(connection, night, entries(["sleep"] * 10, 20, final=False), {})
        status = {"sensor": "H10", "connected": True, "battery_percent": 71, "updated": time.time()}
        sleepers.set_status(connection, night.sleeper_id, status)
    page.shows("Asleep", "#headline")
    page.shows("H10 · connected · battery 71%")
    assert "Since 01:40" in page["#about"].text
    assert page["#chart .provisional"].value_of_css_property("stroke-dasharray") != "none"
    assert page.count("#chart .activity") == page.count("#chart .heart") == 1


def test_a_night_shows_its_parameters_in_its_own_zone_across_a_clock_change(database, client, page):
    add_night(database)
    page.open(client)
    page.shows("01:30 – 03:30", "#about")
    assert page["#summary"].text.split("\n")[1::2] == ["45 min", "10 min", "75%", "5 min", "1"]


def test_names_stay_text_and_stages_fit_a_phone(database, client, page):
    name = "<script>alert(1)</script><img src=x>=1+1 a/#" + "x" * 80
    night = add_night(database, ["wake", "NREM", "R", "no_signal"], name=name, start=None)
    with database.write() as connection:
        status = {"sensor": name, "connected": False, "reason": "<b>", "updated": time.time()}
        sleepers.set_status(connection, night.sleeper_id, status)
    page.open(client, (360, 740))
    for place in ("#link", "#about", "#history"):
        page.shows(name, place)
    assert {"Awake", "REM", "NREM", "No signal"} <= set(page["#chart"].text.split("\n"))
    assert page.browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_a_stretch_is_marked_by_keyboard_or_by_dragging_and_can_be_removed(database, client, page):
    add_night(database)
    page.open(client)
    page.shows("Learning you")
    page["#correct summary"].send_keys(Keys.ENTER)
    keys = [Keys.TAB, Keys.RIGHT * 4, Keys.TAB, Keys.RIGHT * 5, Keys.TAB * 2, Keys.ENTER]
    ActionChains(page.browser).send_keys(*keys).perform()
    page.shows("I was asleep, 01:32 – 01:35")
    drag = ActionChains(page.browser).move_to_element(page["#chart"]).click_and_hold()
    drag.move_by_offset(-235, 0).release().perform()
    page["#was-awake"].click()
    page.until(lambda: page.count("#chart .mark") == 2)
    page["#marks button"].click()
    page.until(lambda: page.count("#chart .mark") == 1)
    [mark] = client.get("/page/nights/1").json()["marks"]
    assert mark["awake"]
    assert (mark["first_epoch"], mark["last_epoch"]) == pytest.approx((28, 56), abs=2)


def test_sensitivity_is_kept_and_reset(database, client, page):
    add_night(database)
    page.open(client)
    page.shows("None yet")
    page["#baselines"].send_keys(Keys.SPACE)
    page.until(lambda: client.get("/page/learning").json()["use_baselines"])
    page["#sensitivity"].send_keys(Keys.RIGHT)
    page.until(lambda: client.get("/page/learning").json()["sensitivity"] == 0.25)
    page.confirm("#reset")
    page.until(lambda: page["#sensitivity"].get_property("value") == "0")
    assert client.get("/page/learning").json()["sensitivity"] == 0


def test_an_old_night_is_found_opened_and_deleted(database, client, page):
    for days in range(15):
        add_night(database, name=f"Night {days}.", start=START - timedelta(days))
    page.open(client)
    page.shows("Averages of 15 nights")
    page.shows("Night 13.", "#history")
    page["#older"].click()
    page.shows("Night 14.", "#history")
    page["#history a"].click()
    page.shows("Night 14.", "#about")
    page.confirm("#delete")
    page.shows("Averages of 14 nights")
    assert client.get("/page/nights/15").status_code == 404


def test_signing_in_and_out(database, public, page):
    add_night(database)
    page.open(public)
    page.shows("Sign in")
    page["#token"].send_keys("wrong é", Keys.ENTER)
    page.shows("needs a valid token")
    page["#token"].clear()
    page["#token"].send_keys(add_token(database)[1], Keys.ENTER)
    page.shows("A night", "#about")
    assert page.browser.current_url == str(public.base_url)
    page["#sign-out"].click()
    page.until(lambda: page.browser.execute_script("return document.querySelector('form')?.hidden === false"))
    assert "A night" not in page.browser.page_source


def test_the_page_says_when_the_server_has_gone(database, page):
    with served(database) as client:
        page.open(client)
        page.shows("No nights yet")
    page.shows("Not up to date")
    assert page["#link"].text == ""

"""The page in Chromium. The tests share a browser and a server, and each is another sleeper."""

import csv
import io
import time
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from edgesleep.scoring.tracing import TracingMonitor
from edgesleep.server.access import COOKIE, invitation
from edgesleep.store import requests, sign_ins, sleepers, writer
from edgesleep.store.database import Database
from tests import nights as signals
from tests.server.phone import bearer
from tests.server.serving import HOUR, START, add_token, chromium, entries, resize, served

EVENING = datetime.fromisoformat("2026-01-15T23:00+01:00")
# 10 min awake, then 4 h 30 asleep around 5 min awake.
NIGHT = ["wake"] * 20 + ["sleep"] * 240 + ["wake"] * 10 + ["sleep"] * 300
PHONE = (360, 740)


class Page:
    def __init__(self, browser, database, client, name):
        self.browser, self.database, self.client, self.name = browser, database, client, name
        self.address, self.token = str(client.base_url), add_token(database, name)[1]
        self.sleeper = self.store(sleepers.ensure, name)

    def store(self, function, *arguments, **options):
        with self.database.write() as connection:
            return function(connection, *arguments, **options)

    def add(self, epochs=None, *, start=EVENING, name="My night", finished=True):
        about = {"name": name, "source": "replay", "start": start, "zone": "Europe/Berlin"}
        night = self.store(writer.begin, self.sleeper, **about)
        return self.store(writer.append, night, epochs or entries(NIGHT), None if finished else {})

    def report(self, **status):
        """Say what `live` would."""
        self.store(sleepers.set_status, self.sleeper, {"connected": False, "updated": time.time()} | status)

    def stored(self, path):
        return self.client.get(f"/page/{path}", headers=bearer(self.token)).raise_for_status().json()

    def open(self, place="", size=(1200, 1600), signed_in=True):
        self.browser.execute_cdp_cmd("Network.clearBrowserCookies", {})
        if signed_in:
            cookie = {"name": COOKIE, "value": self.token, "url": self.address}
            self.browser.execute_cdp_cmd("Network.setCookie", cookie)
        resize(self.browser, *size)
        self.browser.get(self.address + place)

    def look_again(self):
        """As on coming back to the tab, which spares the wait for the next poll."""
        self.browser.execute_script("document.dispatchEvent(new Event('visibilitychange'))")

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def count(self, selector):
        return len(self.browser.find_elements("css selector", selector))

    def text(self, selector):
        """Read in one step, since the page may replace the element at any time."""
        script = (
            "const e = document.querySelector(arguments[0]); return e?.checkVisibility() ? e.innerText : ''"
        )
        return " ".join(self.browser.execute_script(script, selector).split())

    def until(self, condition):
        return WebDriverWait(self.browser, 20, 0.02).until(lambda _: condition())

    def shows(self, text, selector="body"):
        self.until(lambda: text in self.text(selector))

    def go(self, section):
        self[f"nav [data-view={section}]"].click()
        self.shows(section.title(), "h2:focus")

    def enter(self, selector, value):
        """As a phone's picker does: which keys give a time depends on the browser's locale."""
        script = (
            "const [e, v] = arguments; e.value = v; e.dispatchEvent(new Event('change', {bubbles: true}))"
        )
        self.browser.execute_script(script, self[selector], value)

    def confirm(self, selector):
        self[selector].click()
        self.browser.switch_to.alert.accept()

    def fits(self):
        return self.browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "nights.db"
    with Database(path) as database, served(database, "0.0.0.0") as client, chromium() as browser:
        yield browser, database, client


@pytest.fixture
def page(shared, request):
    page = Page(*shared, name=request.node.name[:60])
    yield page
    page.browser.get("about:blank")
    assert [line for line in page.browser.get_log("browser") if line["source"] != "network"] == []


def beating(bpm, rmssd_ms):
    return [replace(entry, bpm=bpm, rmssd_ms=rmssd_ms) for entry in entries(NIGHT[:20] + ["sleep"] * 480)]


def test_the_empty_page_gives_way_by_itself_to_a_night_that_grows_with_a_provisional_tail(page):
    page.open()
    page.shows("edgesleep live")
    night = page.add(entries(["wake"] * 20), finished=False)
    page.shows("Awake", "#headline")
    assert page.count("#chart .provisional") == 0
    assert not page["#hero"].is_displayed()
    page.store(writer.append, night, entries(["sleep"] * 10, 20, final=False), {})
    page.report(sensor="H10", connected=True, battery_percent=71)
    page.look_again()
    page.shows("Asleep", "#headline")
    page.shows("H10 · connected · battery 71%")
    assert "Since 23:10" in page.text("#about")
    assert (
        page.count("#chart .provisional")
        == page.count("#chart .activity")
        == page.count("#chart .heart")
        == 1
    )


def test_a_night_shows_its_parameters_in_its_own_zone_across_a_clock_change(page):
    page.add(entries(HOUR), start=START)
    page.open()
    page.shows("Bedtime 01:30 Got up 03:30 In bed 1 h 00", "#times")
    assert page.text("#asleep") == "45 min"
    assert (
        page.text("#summary")
        == "Time to fall asleep 10 min Efficiency 75% Awake in the night 5 min Awakenings 1"
    )


def test_vitals_stand_against_the_usual_range_and_are_absent_without_a_heart_signal(page):
    page.add(beating(None, None), start=EVENING - timedelta(8))
    for days in range(7, 0, -1):
        page.add(beating(50.0, 40.0), start=EVENING - timedelta(days))
    page.add(beating(60.0, 40.0))
    page.open(size=PHONE)
    page.shows("Sleeping heart rate 60 bpm Above usual", "#vitals")
    assert "(RMSSD) 40 ms Usual" in page.text("#vitals")
    page.go("trends")
    page.shows("Regularity 100", "#rhythm")
    assert "Midpoint 01:10" in page.text("#rhythm")
    assert "Thu 15 Jan" in page["#actogram"].text
    assert "Sleeping heart rate 51 bpm" in page.text("#plots")
    assert page.fits()
    page.go("history")
    page["#nights li:last-child a"].click()
    page.shows("7 Jan", "#headline")
    assert "heart" not in page.text("#night").lower()
    page["#later"].click()
    page.shows("8 Jan", "#headline")
    assert "50 bpm" in page.text("#vitals")
    assert "usual" not in page.text("#vitals").lower()


def test_marking_the_hours_before_bed_as_awake_changes_the_figures_at_once(page):
    """The model took the first of two hours on the sofa for sleep."""
    page.add(entries(["wake"] * 4 + ["sleep"] * 116 + ["wake"] * 120 + ["sleep"] * 480))
    page.open()
    page.shows("4 h 58", "#asleep")
    before = page.text("#summary")
    page["#correct summary"].send_keys(Keys.ENTER)
    keys = [Keys.TAB * 2, Keys.PAGE_UP * 3, Keys.RIGHT * 10, Keys.TAB, Keys.ENTER]
    ActionChains(page.browser).send_keys(*keys).perform()
    page.shows("I was awake, 23:00 – 00:53", "#marks")
    assert page.text("#asleep") == "4 h 00"
    assert "Awake in the night 0 min Awakenings 0" in page.text("#summary")
    assert "Corrected" in page.text("#legend")
    page["#marks button"].click()
    page.shows("4 h 58", "#asleep")
    assert page.text("#summary") == before


def test_a_stretch_is_chosen_by_dragging(page):
    night = page.add()
    page.open()
    page.shows("4 h 30", "#asleep")
    awake = page["#chart .wake ~ .wake"].rect
    chart = page["#chart"].rect
    from_middle = round(awake["x"] - chart["x"] - chart["width"] / 2)
    drag = ActionChains(page.browser, 0).move_to_element_with_offset(page["#chart"], from_middle - 6, 0)
    drag.click_and_hold().move_by_offset(round(awake["width"]) + 12, 0).release().perform()
    page["#was-asleep"].click()
    page.shows("4 h 35", "#asleep")
    [mark] = page.stored(f"nights/{night.id}")["marks"]
    assert (mark["first_epoch"], mark["last_epoch"]) == pytest.approx((256, 273), abs=2)


def test_the_chart_shows_what_was_out_of_bed_and_before_bed(page):
    epochs = entries(["wake"] * 120 + NIGHT[:260] + ["wake"] * 2 + ["no_signal"] * 20 + NIGHT[268:])
    up = {*range(120), 380, 381, 402, 403}
    page.add([replace(entry, up=n in up) for n, entry in enumerate(epochs)])
    page.open()
    page.shows("In bed Before or after bed Out of bed", "#legend")
    assert page.count("#chart .outside") == page.count("#chart .up") == 1
    assert "Bedtime 00:00" in page.text("#times")


def test_the_chart_shows_what_was_taken_back_from_a_sensor_on_the_table(page):
    table = [
        replace(entry, counts=0.0, bpm=None) for entry in entries(["sleep"] * 120 + ["not_worn"] * 20, 270)
    ]
    page.add(entries(NIGHT[:270]) + table + entries(["wake"] * 40 + ["sleep"] * 300, 410))
    page.open()
    page.shows("Taken back", "#legend")
    assert page.text("#asleep") == "4 h 30"


def test_bedtime_and_rising_are_edited_refused_and_found_again(page):
    page.add(start=EVENING + timedelta(microseconds=123456))
    page.open()
    page.shows("Bedtime 23:00 Got up 03:45", "#times")
    page["#correct summary"].click()
    page.enter("#bedtime", "23:06")
    page["#save-times"].click()
    page.shows("Bedtime 23:06 set Got up 03:45 In", "#times")
    assert "Time to fall asleep 5 min" in page.text("#summary")  # 4.5, from the epoch that holds 23:06
    page.enter("#rising", "23:05")
    page["#save-times"].click()
    page.shows("must come after bedtime", "#problem")
    page.enter("#rising", "03:00")
    page["#save-times"].click()
    page.shows("3 h 45", "#asleep")
    page["#found"].click()
    page.shows("Bedtime 23:00 Got up 03:45", "#times")
    assert page["#bedtime"].get_property("value") == "23:00"


def test_a_night_without_wall_times_is_edited_in_hours_from_its_start(page):
    page.add(start=None)
    page.open()
    page.shows("Got up 4:45", "#times")
    page["#correct summary"].click()
    page["#rising"].clear()
    page["#rising"].send_keys("4:00", Keys.ENTER)
    page.shows("3 h 45", "#asleep")
    page.go("trends")
    assert page.text("#plots figure") == "Time asleep 3 h 45"


def test_a_nap_is_listed_apart_until_it_is_called_a_night(page):
    page.add()
    page.add(entries(HOUR), start=EVENING + timedelta(hours=16))
    page.open("#history")
    page.shows("15:00 – 16:00", "#naps")
    assert page.count("#nights li") == 1
    page["#naps a"].click()
    page.shows("Nap", "#headline")
    page["#correct summary"].click()
    Select(page["#kind"]).select_by_visible_text("A night")
    page.shows("Friday 16 Jan", "#headline")
    page.go("history")
    assert (page.count("#nights li"), page.count("#naps li")) == (2, 0)


def test_one_switch_shows_rough_stages_and_leaves_the_sleep_as_it_was(page):
    page.add(start=EVENING - timedelta(1))
    monitor = TracingMonitor()
    monitor.push(*signals.everything(60))
    monitor.finish()
    page.add(monitor.entries(), start=EVENING + timedelta(hours=1))
    page.open("#history")
    page.shows("Naps")
    page["#naps a"].click()
    asleep = page.until(lambda: page.text("#asleep"))
    assert "NREM" not in page["#chart"].text
    page["#stages"].send_keys(Keys.SPACE)
    page.shows("Stages are rough", "#rough")
    assert "NREM" in page["#chart"].text
    assert page.text("#asleep") == asleep
    page["#earlier"].click()
    page.shows("cannot give stages", "#rough")


def test_names_and_notes_stay_text_and_fit_a_phone(page):
    text = "<script>alert(1)</script><img src=x>=1+1 a/#" + "x" * 50
    night = page.add(entries(["wake", "NREM", "R", "no_signal", "NREM"]), name=text)
    page.report(sensor=text, reason="<b>", advice=f"wear {text}", sensors=[{"name": text, "address": "A"}])
    page.open(size=PHONE)
    for place in ("#link", "#about", "#advice"):
        page.shows(text, place)
    assert {"Awake", "REM", "NREM"} <= set(page["#chart"].text.split("\n"))
    page["#note"].send_keys("<i>tea</i>", Keys.TAB)
    page.shows("Saved", "#noted")
    assert page.stored(f"nights/{night.id}")["night"]["note"] == "<i>tea</i>"
    assert page.fits()
    for section, expected in (("history", "<i>tea</i>"), ("settings", text)):
        page.go(section)
        assert expected in page.text("main")
        assert page.fits()


def test_a_night_is_exported(page, tmp_path):
    night = page.add()
    page.browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    page.open()
    page.shows("Export or delete")
    page["#more summary"].click()
    page["#exports [value=csv]"].click()
    file = tmp_path / f"night-{night.id}.csv"
    saved = page.until(lambda: file.exists() and file.read_text())
    assert [row["state"] for row in csv.DictReader(io.StringIO(saved))] == NIGHT


def test_an_old_night_is_found_opened_and_deleted(page):
    for days in range(15):
        page.add(entries(HOUR), name=f"Night {days}.", start=EVENING - timedelta(days))
    page.open("#history")
    page.shows("Night 13.")
    page["#older"].click()
    page.shows("Night 14.")
    page["#history-view a"].click()
    page.shows("Night 14.", "#about")
    assert not page["#delete"].is_displayed()
    page["#more summary"].click()
    page.confirm("#delete")
    page.shows("Night 0.", "#about")
    assert len(page.stored("now")["recent"]) == 14


def test_the_goal_shows_in_the_morning_and_in_the_trends_of_each_period(page):
    page.add(start=EVENING - timedelta(40))
    page.add(entries(["sleep"] * 600))
    page.open()
    page.shows("Set a goal")
    page.go("settings")
    Select(page["#goal"]).select_by_visible_text("5 h 00")
    page.until(lambda: page.stored("preferences")["goal_min"] == 300)
    page["h1 a"].click()
    page.shows("goal met", "#dial")
    page.go("trends")
    assert "met on 1 of 1" in page.text("#plots")
    Select(page["#weeks"]).select_by_visible_text("13 weeks")
    page.shows("met on 1 of 2", "#plots")


def test_a_nap_after_a_long_pause_does_not_hide_the_trends_of_earlier_nights(page):
    page.add(start=EVENING - timedelta(40))
    page.add(entries(["sleep"] * 60))
    page.open()
    page.go("trends")
    page.shows("only naps", "#period")
    Select(page["#weeks"]).select_by_visible_text("13 weeks")
    page.shows("One night", "#period")


def test_going_to_bed_and_getting_up_reach_the_device(page):
    def taken():
        page.shows("Telling the device", "#asked")
        [request] = page.store(requests.pending, page.sleeper)
        page.store(requests.acknowledge, page.sleeper, request.id)
        return request.kind

    page.report()
    page.open(size=PHONE)
    page.shows("Put on your sensor")
    page["#bed"].click()
    assert taken() == "bed"
    page.report(bedtime=time.time())
    page.look_again()
    page.shows("In bed since", "#asked")
    page["#up"].click()
    assert taken() == "up"


def test_the_alarm_is_set_with_weekdays_and_says_when_the_device_has_it(page):
    page.report(alarm=None, alarm_heard=False)
    page.open("#settings")
    page.shows("The alarm is off")
    page.enter("#alarm-end", "")
    page.shows("Not saved", "#alarm-state")
    page.enter("#alarm-end", "07:15")
    page["[aria-label=Monday]"].click()
    page["[aria-label=Sunday]"].send_keys(Keys.SPACE)
    page["#alarm-on"].click()
    page.shows("Waiting for the device", "#alarm-state")
    assert "Nothing will ring" in page.text("#alarm")
    alarm = {"on": True, "start": "06:30", "end": "07:15", "weekdays": [1, 2, 3, 4, 6]}
    assert page.stored("preferences")["alarm"] == alarm
    page.report(alarm=alarm, alarm_heard=True)
    page.look_again()
    page.shows("Rings by 07:15, Tue, Wed, Thu, Fri, Sun", "#alarm-state")
    assert "Nothing will ring" not in page.text("#alarm")


def test_advice_is_shown_as_text_until_the_trouble_is_over(page):
    page.report(sensor="H10", connected=True, advice="no ECG: <b>restart it</b>")
    page.open()
    page.shows("No ECG: <b>restart it</b>.", "#advice")
    page.report(sensor="H10", connected=True, advice="")
    page.look_again()
    page.until(lambda: not page.text("#advice"))


def test_a_sensor_is_chosen_from_those_in_range(page):
    sensors = [{"name": f"H10 {n}", "address": f"AA:0{n}", "rssi_dbm": -45 * n} for n in (1, 2)]
    page.report(reason="Bluetooth is off: switch it on")
    page.open()
    page.shows("switch it on", "#advice")
    page.report(reason="none found: wear it", choosing=True, sensors=[])
    page.look_again()
    page.shows("none found", "#link")
    assert page.text("#advice") == page.text("#choose") == ""
    page.report(sensors=sensors, choosing=True, scanned=time.time())
    page.look_again()
    page.shows("Choose it")
    page["#choose a"].click()
    page.shows("H10 2 weak signal", "#sensors")
    page["[value='AA:02']"].click()
    page.until(lambda: page.stored("preferences")["sensor"] == "AA:02")
    page["#scan"].click()
    page.shows("Looking", "#scanned")
    assert page.stored("now")["requests"] == ["scan"]


def test_sensitivity_and_baselines_are_kept_and_reset(page):
    page.open()
    page.shows("No nights yet")
    page.go("settings")
    page["#scoring summary"].click()
    page["#baselines"].send_keys(Keys.SPACE)
    page.until(lambda: page.stored("learning")["use_baselines"])
    page["#sensitivity"].send_keys(Keys.RIGHT)
    page.until(lambda: page.stored("learning")["sensitivity"] == 0.25)
    page.confirm("#reset")
    page.until(lambda: page["#sensitivity"].get_property("value") == "0")
    assert page.stored("learning")["sensitivity"] == 0


def test_signing_in_with_a_token_and_out(page):
    page.add()
    page.open(signed_in=False)
    page.shows("Sign in")
    page["#token"].send_keys("wrong é", Keys.ENTER)
    page.shows("needs a valid token")
    page["#token"].clear()
    page["#token"].send_keys(page.token, Keys.ENTER)
    page.shows("My night", "#about")
    page.go("settings")
    page["#sign-out"].click()
    page.shows("Sign in", "#sign-in")
    assert "My night" not in page.browser.page_source


def test_a_link_signs_in_once_on_a_tap_and_may_be_pasted(page):
    link, other = (f"#sign-in={page.store(sign_ins.create, page.sleeper)[0]}" for _ in range(2))
    for outcome in ("No nights yet", "has expired or was used already"):
        page.open(link, signed_in=False)
        page.shows("Welcome")
        assert page.browser.current_url == page.address
        page["#redeem"].click()
        page.shows(outcome)
    page.shows("Sign in", "#sign-in")
    page["#token"].send_keys(page.address + other, Keys.ENTER)
    page.shows("No nights yet")


def test_the_browser_takes_the_manifest_and_its_icons_have_their_sizes(page):
    page.open(signed_in=False)
    manifest = page.browser.execute_cdp_cmd("Page.getAppManifest", {})
    assert manifest["errors"] == []
    assert manifest["manifest"]["startUrl"] == page.address
    icons = {icon["url"]: icon["sizes"] for icon in manifest["manifest"]["icons"]}
    icons[page["[rel=apple-touch-icon]"].get_property("href")] = "180x180"
    assert len(icons) == 3
    for address, size in icons.items():
        image = Image.open(io.BytesIO(page.client.get(address).content))
        assert (image.format, f"{image.width}x{image.height}") == ("PNG", size)


def test_the_printed_address_signs_in_without_a_tap_and_the_page_says_when_the_server_has_gone(
    database, page
):
    with served(database, failed_sign_ins_per_minute=1) as client:
        address = str(client.base_url)
        page.browser.get(f"{address}#key=of-an-earlier-run")
        page.shows("open the whole address", "#sign-in")
        page.browser.get(invitation(client.app, address))
        page.shows("No nights yet")
        assert page.browser.current_url == address
    page.look_again()
    page.shows("Not up to date")
    assert page.text("#link") == ""

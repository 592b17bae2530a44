import time

from edgesleep.store import sleepers
from tests.server.serving import add_night, chromium
from tests.server.test_browser import Page


def test_advice_is_shown_as_text_until_the_trouble_is_over(database, client):
    night = add_night(database)

    def report(advice):
        status = {"sensor": "H10", "connected": True, "advice": advice, "updated": time.time()}
        with database.write() as connection:
            sleepers.set_status(connection, night.sleeper_id, status)

    with chromium() as browser:
        page = Page(browser)
        report("no ECG: <b>restart it</b>")
        page.open(client)
        page.shows("No ECG: <b>restart it</b>.", "#advice")
        report("")
        page.until(lambda: not page["#advice"].is_displayed())

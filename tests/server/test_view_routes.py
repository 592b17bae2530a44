from edgesleep.store import writer
from tests.server.phone import start
from tests.server.serving import add_night, entries

NIGHT = "/v1/nights/1"


def test_each_epoch_comes_once_with_its_signs_and_a_cursor_gives_what_changed(database, phone):
    night = add_night(database, ["wake"], finished=False)
    with database.write() as connection:
        night = writer.append(connection, night, entries(["wake", "wake"], 1, final=False), {})
    cursor = phone.get(f"{NIGHT}/epochs").json()["cursor"]
    with database.write() as connection:
        writer.append(connection, night, entries(["sleep"], 1), {})
    found = phone.get(f"{NIGHT}/epochs").json()["epochs"]
    said = [(one["epoch"], one["state"], one["final"]) for one in found]
    assert said == [(0, "wake", True), (1, "sleep", True), (2, "wake", False)]
    assert {(one["counts"], one["bpm"]) for one in found} == {(3, 60)}
    assert phone.get(f"{NIGHT}/epochs?after={cursor}").json() == {"epochs": [found[1]], "cursor": 4}


def test_hindsight_has_the_told_times_and_the_corrections(database, phone):
    add_night(database)
    phone.patch(NIGHT, json={"bedtime_s": 300, "rising_s": 3600}).raise_for_status()
    phone.post(f"{NIGHT}/corrections", json={"first_epoch": 80, "last_epoch": 84, "awake": False})
    runs = phone.get(f"{NIGHT}/hindsight").json()["runs"]
    assert [(run["first_epoch"], run["last_epoch"], run["state"]) for run in runs] == [
        (10, 19, "wake"),
        (20, 84, "sleep"),
        (85, 89, "wake"),
        (90, 119, "sleep"),
    ]
    assert phone.get(f"{start(phone)}/hindsight").json()["runs"] == []


def test_hindsight_names_the_last_epoch_of_a_stretch(database, phone):
    add_night(
        database,
        ["wake"] * 20
        + ["sleep"] * 120
        + ["wake"] * 5
        + ["no_signal"] * 10
        + ["wake"] * 5
        + ["sleep"] * 120
        + ["not_worn"] * 30,
    )
    found = phone.get(f"{NIGHT}/hindsight").json()
    assert found["out_of_bed"] == [{"first_epoch": 145, "last_epoch": 154}]
    assert found["not_worn"][-1]["last_epoch"] == 309


def test_a_new_zone_moves_the_wall_times_and_reads_a_time_that_comes_with_it(database, phone):
    add_night(database)
    moved = phone.patch(NIGHT, json={"time_zone": "Asia/Tokyo", "bedtime": "09:35"}).json()
    assert (moved["start"], moved["bedtime_s"]) == ("2026-03-29T09:30:00+09:00", 300)
    for wrong in (
        {"time_zone": "Mars/Olympus"},
        {"time_zone": None},
        {"time_zone": "UTC", "rising": "00:31"},
    ):
        assert phone.patch(NIGHT, json=wrong).status_code == 422
    assert phone.get(NIGHT).json() == moved


def test_a_download_is_the_pages_file(database, phone):
    add_night(database)
    ours, pages = (phone.get(f"/{root}/nights/1/export/csv") for root in ("v1", "page"))
    assert (len(ours.text.splitlines()), ours.text) == (121, pages.text)
    assert ours.headers["content-disposition"] == 'attachment; filename="night-1.csv"'


def test_a_night_without_epochs_downloads_or_says_why_not(phone):
    night = start(phone)
    for kind in ("csv", "json", "edf", "html"):
        assert phone.get(f"{night}/export/{kind}").status_code in (200, 422), kind


def test_the_goal_reaches_the_trends_and_leaves_the_other_preferences(database, phone):
    add_night(database, ["wake"] * 20 + ["sleep"] * 600)
    phone.patch("/v1/me/preferences", json={"stages": True})
    assert phone.patch("/v1/me/preferences", json={"goal_min": 240}).json()["stages"]
    assert phone.patch("/v1/me/preferences", json={"goal_min": 10}).status_code == 422
    assert phone.get("/v1/me/preferences").json() == {"goal_min": 240, "stages": True}
    assert phone.get("/v1/trends").json()["goal"] == {"sleep_min": 240, "met": 1, "of": 1}


def test_the_profile_is_the_pages_and_can_be_reset(phone):
    phone.patch("/v1/me/profile", json={"use_baselines": True})
    assert phone.patch("/v1/me/profile", json={"sensitivity": 0.5}).json()["use_baselines"]
    assert phone.get("/page/learning").json()["sensitivity"] == 0.5
    assert phone.delete("/v1/me/profile").status_code == 204
    assert phone.get("/v1/me/profile").json()["sensitivity"] == 0

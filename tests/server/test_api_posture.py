import pytest

NEW = {"time_zone": "UTC", "prior": False}
SAMPLES = 12_000
STILL = {"start_s": 0, "rate_hz": 10, "xyz": [[-0.96, 0, -0.28]] * SAMPLES}


@pytest.mark.parametrize(("declared", "state"), [({"worn_on": "chest"}, "wake"), ({}, "sleep")])
def test_a_night_may_say_that_its_sensor_is_on_the_chest(phone, declared, state):
    night = phone.post("/v1/nights", json=NEW | declared).json()["id"]
    reply = phone.post(f"/v1/nights/{night}/batches", json={"sequence": 1, "acceleration": STILL})
    assert reply.json()["states"][-1]["state"] == state


def test_an_unknown_place_is_refused(phone):
    assert phone.post("/v1/nights", json=NEW | {"worn_on": "nose"}).status_code == 422

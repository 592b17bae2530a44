import json

from tests.outputs.peers import Subscriber, broker, free_port, until
from tests.radio import Run, needs_bus


@needs_bus
def test_a_simulated_night_reaches_the_broker(tmp_path):
    port = free_port()
    settings = {
        "EDGESLEEP_MQTT_HOST": "127.0.0.1",
        "EDGESLEEP_MQTT_PORT": str(port),
        "EDGESLEEP_LIVE_OFF_MINUTES": "3",
    }
    line = "--device h10 --hours 0.6 --fault off@600 -- live --json"
    with broker(tmp_path, port), Subscriber(port) as home, Run(tmp_path, line, env=settings) as run:
        run.reach(300)  # the broker is not on the night's time, so the night waits here for it
        until(lambda: any(json.loads(state)["connected"] for state in home.on("/state")))
        assert run.wait().status == 0, run.err
        until(lambda: home.on("/availability") == ["online", "offline"])
    assert [event["event_type"] for event in home.events()][-2:] == ["taken_off", "night_ended"]
    assert len({event["night_id"] for event in home.events()} - {None}) == 1

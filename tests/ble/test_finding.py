"""Finding a sensor and keeping it: new addresses, late names, silence, adapters and modes."""

import asyncio
import json

import pytest
from bleak.backends.device import BLEDevice

from edgesleep.ble import devices, discovery
from edgesleep.errors import SensorError
from tests.radio import during, finish, needs_bus


def streams(run):
    return {line["stream"] for line in run.seen(event="start", status=0)}


@needs_bus
def test_a_sensor_is_followed_to_a_new_address_and_a_neighbours_is_left_alone(tmp_path):
    line = "--device h10 --device h10 --hours 0.05 --fault drop@30+25 --fault address@40"
    run = finish(tmp_path, f"{line} -- live --json --device 51A00001")
    assert [line["device"] for line in run.seen(event="connect")] == [
        "C2:00:00:00:00:01",
        "C2:00:00:00:01:01",
    ]
    assert "no_signal" not in during(run.night(6), 120, 180)


@pytest.mark.parametrize(
    ("name", "in_range", "found"),
    [
        ("Polar H10 8AA87D20", {"B": "Polar H10 8AA87D20", "C": "Polar H10 8AA87D21"}, "B"),
        ("Polar H10 8AA87D20", {"B": "Polar H10 8AA87D20", "A": None}, "A"),
        ("Polar H10 8AA87D20", {"B": "Polar H10 8AA87D20", "C": "Polar H10 8AA87D20"}, None),
        ("Polar H10 8AA87D20", {"B": "Polar H10 8AA87D201"}, None),
        ("HRM-Pro:482913", {"B": "HRM-Pro:482913"}, "B"),
        ("InfiniTime", {"B": "InfiniTime"}, None),
        ("Forerunner 945", {"B": "Forerunner 945"}, None),
        ("HRM 000000", {"B": "HRM 000000"}, None),
        ("", {"B": None}, None),
    ],
)
def test_only_a_name_with_a_serial_number_stands_for_an_address(monkeypatch, name, in_range, found):
    async def listen(wall_s, is_last, adapter):
        any(is_last(BLEDevice(address, name, None), None) for address, name in in_range.items())
        return []

    monkeypatch.setattr(discovery, "_listen", listen)
    search = discovery.find_again(discovery.remembered("A", name, "heart-rate strap"), 1)
    if found:
        assert asyncio.run(search).address == found
    else:
        with pytest.raises(SensorError):
            asyncio.run(search)


@needs_bus
def test_a_first_advert_without_a_name_does_not_make_a_plain_strap(tmp_path):
    run = finish(tmp_path, "--hours 0.01 --fault shy@0 -- live --json --device C2:00:00:00:00:01")
    assert "connecting to Polar H10 51A00001" in run.err
    assert streams(run) == {"acc", "ecg"}


@needs_bus
def test_the_chosen_adapter_and_no_ecg_hold_for_a_sensor_named_only_on_connecting(tmp_path):
    line = (
        "--adapter usb --hours 0.05 --fault nameless@0 --fault drop@20 -- live --json --adapter hci1 --no-ecg"
    )
    run = finish(tmp_path, line)
    assert len(run.seen(event="connect")) == 2
    assert streams(run) == {"acc"}
    assert during(run.night(6), 120, 180, "model") == {"motion-hr"}


@needs_bus
def test_scan_uses_the_adapter_of_the_settings_and_names_one_that_is_missing(tmp_path):
    (tmp_path / "usb.toml").write_text('[live]\nadapter = "hci1"\n')
    line = "--adapter usb --device loop --hours 0.01 -- scan --json --seconds 0.1 --config usb.toml"
    assert [row["kind"] for row in json.loads(finish(tmp_path, line).out)] == ["Polar Loop"]
    run = finish(tmp_path, f"{line} --adapter hci7")
    assert run.status != 0
    assert "no Bluetooth adapter hci7" in run.err


@needs_bus
def test_silence_from_a_sensor_that_notifies_on_change_is_no_gap_but_a_dead_link_is_found(tmp_path):
    recording = tmp_path / "steady"
    recording.mkdir()
    (recording / "rr.csv").write_text(
        "time,rr_ms\n" + "".join(f"{second},1000\n" for second in range(1, 300))
    )
    run = finish(tmp_path, "--device pinetime --recording steady --fault stall@200 -- live --json")
    first, _ = run.seen(event="disconnect")
    assert 200 < first["time_s"] < 235
    assert "no_signal" not in during(run.night(10), 0, 180)


@needs_bus
def test_the_cure_for_sdk_mode_is_named(tmp_path):
    run = finish(tmp_path, "--device verity --hours 0.01 --fault sdk@0 -- live --json")
    assert "turn SDK mode off in that app, or switch the sensor off and on" in run.err


@pytest.mark.parametrize("kind", ["Polar 360", "Polar Loop"])
def test_polars_wristbands_are_known_by_name(kind):
    device = devices.identify(f"{kind} E1F2A32B", [])
    assert (device.kind, device.worn_on) == (kind, "wrist")

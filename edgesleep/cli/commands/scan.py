"""List the Bluetooth sensors in range."""

import argparse
import json
from pathlib import Path

from edgesleep.cli.options.arguments import positive
from edgesleep.cli.terminal.messages import note, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=positive, metavar="N", help="how long to listen (default: 5)")
    parser.add_argument("--adapter", metavar="hciN", help="the Bluetooth adapter (default: live's)")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="default: ~/.config/edgesleep/config.toml"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON array, and nothing else")


def run(args: argparse.Namespace) -> None:
    import asyncio

    from edgesleep import settings
    from edgesleep.ble import discovery
    from edgesleep.ble.clock import NightClock, speed_setting

    adapter = settings.load(args.config, {"live.adapter": args.adapter}).live.adapter
    usual_s = NightClock(speed_setting()).wall(discovery.SCAN_S, discovery.SCAN_WALL_S)
    sensors = asyncio.run(discovery.scan(args.seconds or usual_s, adapter=adapter))
    if not sensors:
        note(discovery.NONE_FOUND)
    if args.json:
        rows = [
            {"address": s.address, "name": s.name, "kind": s.device.kind, "rssi_dbm": s.rssi_dbm}
            for s in sensors
        ]
        print(json.dumps(rows))
        return
    for sensor in sensors:
        strength = "connected" if sensor.rssi_dbm is None else f"{sensor.rssi_dbm} dBm"
        print(f"{sensor.address}  {strength:>9}  {sensor.device.kind:18}  {printable(sensor.name)}")

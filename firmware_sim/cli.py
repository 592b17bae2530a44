"""The firmware-sim command."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from firmware_sim.device import Device
from firmware_sim.errors import SimulatorError
from firmware_sim.faults import KINDS, Fault, parse_faults
from firmware_sim.profiles import PROFILES
from firmware_sim.routine import consequences, out_of_bed
from firmware_sim.wearer import Wearer, neighbour, simulated_wearer


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return _run(arguments)
    except SimulatorError as error:
        print(f"firmware-sim: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _run(arguments: argparse.Namespace) -> int:
    command = arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command
    if not command:
        raise SimulatorError("give the command to run after --, such as: -- edgesleep live")
    if not sys.platform.startswith("linux"):
        raise SimulatorError("the simulated BlueZ needs Linux")
    from firmware_sim.run import run  # dbus-fast is installed only on Linux

    faults = parse_faults(*arguments.fault)
    wearer = _wearer(arguments, out_of_bed(faults))
    faults += consequences(faults)
    with ExitStack() as stack:
        log = _logger(arguments.log, stack)
        first, *others = arguments.device or ["h10"]
        devices = [Device(first, wearer, faults, log=log)] + [
            Device(kind, neighbour(wearer.duration_s, arguments.seed + number), number=number, log=log)
            for number, kind in enumerate(others, 1)
        ]
        return run(command, devices, arguments.speed, arguments.adapter)


def _wearer(arguments: argparse.Namespace, about: Sequence[Fault]) -> Wearer:
    if arguments.recording is None:
        return simulated_wearer(arguments.hours or 8.0, arguments.seed, about)
    if about:
        raise SimulatorError(f"fault {about[0].kind} cannot change a recording: use up and drop")
    from firmware_sim.recorded import recorded_wearer  # loads edgesleep

    return recorded_wearer(arguments.recording, arguments.hours, arguments.seed)


def _logger(path: Path | None, stack: ExitStack) -> Callable[[dict[str, object]], None]:
    if path is None:
        return lambda event: None
    try:
        file = stack.enter_context(path.open("w", encoding="utf-8"))
    except OSError as error:
        raise SimulatorError(f"cannot write the log {path}: {error.strerror}") from None
    return lambda event: print(json.dumps(event), file=file, flush=True)


def _positive(most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < float(text) <= most:
            raise argparse.ArgumentTypeError(f"must be above 0 and at most {most:g}, not {text}")
        return float(text)

    return number


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="firmware-sim", description="Simulated Bluetooth heart sensors.")
    faults = (
        f"  {kind:<11}{meaning} ({'no limit' if math.isinf(seconds) else f'{seconds:g} s'})"
        for kind, (seconds, meaning) in KINDS.items()
    )
    run = parser.add_subparsers(required=True, metavar="run").add_parser(
        "run",
        help="run a command on a private bus with a simulated BlueZ",
        usage="%(prog)s [options] -- COMMAND...",
        description="Run COMMAND against a simulated BlueZ, and interrupt it when the night ends.",
        epilog="\n".join(["faults, with their default durations:", *faults]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = run.add_argument
    add("--device", action="append", choices=PROFILES, help="the sensor (h10); repeat for others in range")
    add("--hours", type=_positive(240), help="the night's length (8, or the whole recording)")
    add("--speed", type=_positive(1e5), default=1.0, help="night seconds in a real second (1)")
    add("--recording", type=Path, metavar="DIR", help="play this recording, not a simulated night")
    add("--seed", type=_seed, default=0, help="chooses the simulated night (0)")
    add(
        "--fault", action="append", default=[], help="KIND@SECONDS[+DURATION][xCOUNT/PERIOD]; may be repeated"
    )
    add(
        "--adapter",
        choices=["on", "off", "none", "denied", "usb"],
        default="on",
        help="the adapter's state (on); with usb, only hci1 hears the sensors",
    )
    add("--log", type=Path, metavar="FILE", help="write what the sensors saw, as JSON lines")
    add("command", nargs=argparse.REMAINDER, metavar="COMMAND", help="the program to run, and its arguments")
    return parser

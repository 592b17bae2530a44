"""How Bluetooth fails."""

import sys

from bleak.exc import BleakError

from edgesleep.errors import SensorError

if sys.platform == "linux":
    from dbus_fast.errors import DBusFastError as BusError
else:
    BusError = OSError

FAILURES = (BleakError, BusError, SensorError, EOFError, OSError, AssertionError, KeyError)
"""All that a failing link raises. bleak asserts on its state, and indexes a cache that a restart outdates."""


def describe(error: BaseException) -> str:
    return str(error) or ("no answer in time" if isinstance(error, TimeoutError) else type(error).__name__)


def dbus_name(error: BaseException) -> str:
    """The name of a D-Bus error; empty for any other."""
    return str(getattr(error, "dbus_error", ""))

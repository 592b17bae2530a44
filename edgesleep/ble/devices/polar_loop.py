"""The Polar Loop of 2025, which is used just as the 360 is."""

from dataclasses import replace

from edgesleep.ble.devices import polar_360

DEVICE = replace(polar_360.DEVICE, kind="Polar Loop", name_prefixes=("Polar Loop",))

"""The Polar Verity Sense optical armband, which is used just as the OH1 is."""

from dataclasses import replace

from edgesleep.ble.devices import polar_oh1

DEVICE = replace(polar_oh1.DEVICE, kind="Polar Verity Sense", name_prefixes=("Polar Sense",))

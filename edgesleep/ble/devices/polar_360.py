"""The Polar 360 wristband, which streams as the OH1 does but keeps to one paired host."""

from dataclasses import replace

from edgesleep.ble.devices import polar_oh1

DEVICE = replace(
    polar_oh1.DEVICE,
    kind="Polar 360",
    name_prefixes=("Polar 360",),
    worn_on="wrist",
    pairs_again=False,
    pairing_cure="reset it to factory settings, since it accepts only one pairing, "
    "and run `bluetoothctl remove {address}`",
)

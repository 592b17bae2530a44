"""The Polar OH1 optical armband."""

from edgesleep.ble.feed import Device
from edgesleep.ble.heart_rate import HeartRateFeed
from edgesleep.ble.pmd_feed import PmdFeed
from edgesleep.ble.pmd_receiver import ACCELERATION, PULSES

DEVICE = Device(
    kind="Polar OH1",
    signals=frozenset({"acceleration", "heart_rate", "rr"}),
    feeds=lambda collector: [
        PmdFeed(collector, ACCELERATION, PULSES),
        HeartRateFeed(collector, optical=True),
    ],
    name_prefixes=("Polar OH1",),
    worn_on="arm",
    pairs_again=True,
)

"""The Polar H10 chest strap."""

from edgesleep.ble.feed import Device
from edgesleep.ble.heart_rate import HeartRateFeed
from edgesleep.ble.pmd_feed import PmdFeed
from edgesleep.ble.pmd_receiver import ACCELERATION, ECG

DEVICE = Device(
    kind="Polar H10",
    signals=frozenset({"acceleration", "ecg", "heart_rate", "rr"}),
    feeds=lambda collector: [PmdFeed(collector, ACCELERATION, ECG), HeartRateFeed(collector)],
    name_prefixes=("Polar H10",),
    worn_on="chest",
    pairs_again=True,
)

"""Any sensor with the standard Heart Rate service."""

from edgesleep.ble.feed import Device
from edgesleep.ble.heart_rate import SERVICE
from edgesleep.ble.held_rate import HeldRateFeed

DEVICE = Device(
    kind="heart-rate strap",
    signals=frozenset({"heart_rate", "rr"}),
    feeds=lambda collector: [HeldRateFeed(collector)],
    service=SERVICE,
)

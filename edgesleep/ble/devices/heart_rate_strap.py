"""Any sensor with the standard Heart Rate service."""

from edgesleep.ble.feed import Device
from edgesleep.ble.heart_rate import SERVICE, HeartRateFeed

DEVICE = Device(
    kind="heart-rate strap",
    signals=frozenset({"heart_rate", "rr"}),
    feeds=lambda collector: [HeartRateFeed(collector)],
    service=SERVICE,
)

"""The one import of onnxruntime, with its telemetry off.

Its Linux wheels otherwise keep a lasting device id and queue events for Microsoft. They read the switch as
they load, so ``disable_telemetry_events`` comes too late. Worker processes inherit it.
"""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = os.environ.get("ORT_DISABLE_TELEMETRY") or "1"

import onnxruntime  # noqa: TID251

__all__ = ["onnxruntime"]

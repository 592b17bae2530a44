import functools

import pytest

from tests.firmware.device import Device


@pytest.fixture(scope="session")
def device(tmp_path_factory):
    """The C of a model, compiled once."""
    return functools.cache(lambda source, also=(): Device(tmp_path_factory.mktemp("device"), source, also))

import pytest

from edgesleep.formats import read
from edgesleep.formats.accelerometers import gt3x_log, streaming


@pytest.fixture
def opened(tmp_path):
    """Read these bytes as a file of this name."""

    def open_as(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **options)

    return open_as


@pytest.fixture
def small_pieces(monkeypatch):
    """So that small files cross the edges between pieces."""
    for module, size in ((streaming, 1536), (gt3x_log, 101)):
        monkeypatch.setattr(module, "PIECE_BYTES", size)

import gzip
import struct
import zipfile

import pytest

from edgesleep.errors import RecordingError
from edgesleep.formats import archives
from tests.formats.wearables.exports import zip_of


def member(path, name="a", **limit):
    with archives.open_zip(path) as archive:
        return archives.read_member(archive, name, **limit)


def declaring(path, offset, layout, value):
    """A zip whose list of members says this of the last, at an offset that APPNOTE 4.3.12 gives."""
    content = bytearray(zip_of(path, dict.fromkeys("cba", "text")).read_bytes())
    struct.pack_into(layout, content, content.rindex(b"PK\x01\x02") + offset, value)
    path.write_bytes(content)
    return path


def test_a_member_is_read_without_its_name_touching_the_disk(tmp_path):
    (tmp_path / "in").mkdir()
    assert member(zip_of(tmp_path / "in" / "a.zip", {"../a": "text"}), "../a") == b"text"
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "in"]


@pytest.mark.parametrize(
    ("offset", "layout", "value", "cause"),
    [
        (24, "<I", 2**30, "over 200 times its size"),
        (24, "<I", 2, "damaged"),
        (8, "<H", 1, "password"),
        (10, "<H", zipfile.ZIP_BZIP2, "deflate"),
        (16, "<I", 0, "damaged"),
    ],
)
def test_a_zip_is_refused_for_what_it_declares(tmp_path, offset, layout, value, cause):
    with pytest.raises(RecordingError, match=cause):
        member(declaring(tmp_path / "a.zip", offset, layout, value))


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_MEMBERS", "lists over"),
        ("MAX_INDEX_BYTES", "list of files"),
        ("MAX_UNPACKED_BYTES", "unpacks to 12 bytes"),
    ],
)
def test_each_limit_is_kept(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(archives, limit, 2)
    with pytest.raises(RecordingError, match=cause):
        member(zip_of(tmp_path / "a.zip", dict.fromkeys("abc", "text")))


def test_what_is_read_whole_has_a_limit(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(100)))
    assert archives.read_file(tmp_path / "a.gz", 100) == bytes(100)
    with pytest.raises(RecordingError, match="larger than the limit"):
        archives.read_file(tmp_path / "a.gz", 99)
    with pytest.raises(RecordingError, match="larger than the limit"):
        member(zip_of(tmp_path / "a.zip", {"a": bytes(100)}), max_bytes=99)


def test_every_cut_and_every_changed_byte_is_harmless_or_reported(tmp_path):
    path = zip_of(tmp_path / "a.zip", {"a": "text" * 9})
    sound, results = path.read_bytes(), set()
    for at in range(len(sound)):
        for rest in (b"", bytes([sound[at] ^ 0xFF]) + sound[at + 1 :]):
            path.write_bytes(sound[:at] + rest)
            try:
                results.add(member(path))
            except RecordingError:
                results.add("refused")
    assert results == {b"text" * 9, "refused"}

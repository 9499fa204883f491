import gzip

import pytest

from jaxsmp.io import FileWarning, errors, read_graph
from jaxsmp.io.atomic import atomic_write
from jaxsmp.io.text.lines import read_lines
from tests.io.support import assert_refused

TEXT = "Zo\u00eb,bob\n\n  bob,cy \n,,\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_lines(file, encoding, newline, pack):
    lines = read_lines(file(pack(TEXT.replace("\n", newline).encode(encoding))))
    assert lines.text == ["Zo\u00eb,bob", "bob,cy"]
    assert lines.numbers.tolist() == [1, 3]


def test_one_stray_byte_does_not_garble_the_rest(file):
    lines = read_lines(file("Zo\u00eb,Ren\u00e9\n".encode() + b"Zo\xeb,bob\n"))
    assert lines.text == ["Zo\u00eb,Ren\u00e9", "Zo\u00eb,bob"]


def test_a_guessed_code_page_is_told_and_can_be_named(file):
    path = file("\u042f\u043d,bob\nbob,cy\n".encode("cp1251"))
    with pytest.warns(FileWarning, match="--encoding"):
        read_graph(path)
    assert read_graph(path, encoding="cp1251").names[0] == "\u042f\u043d"
    with pytest.raises(ValueError, match="unknown"):
        read_graph(path, encoding="klingon")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "truncated"),
        ("1 2\n".encode("utf-16")[:-1], "truncated"),
        (b"1 2\n2 3\n" + bytes(40), "binary"),
        (b"PK\x03\x04[Content_Types].xml", "spreadsheet"),
    ],
)
def test_what_is_not_text_is_refused(file, data, cause):
    assert_refused(read_lines, file(data), None, cause)


def test_the_size_limit_applies_after_decompression(file, monkeypatch):
    monkeypatch.setattr(errors, "MAX_BYTES", 1000)
    assert_refused(read_lines, file(gzip.compress(b"1 2\n" * 999, mtime=0)), None, "limit")


def test_a_failed_write_leaves_the_old_file(file):
    path = file("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as draft:
        draft.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]

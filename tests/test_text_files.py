import os

import pytest

from jexit.errors import InputError
from jexit.text_files import read_text

TEXT = "name = 'Zoë 一 🎲'\nsize = 7\n"
MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "mark, encoding", [("\ufeff", name) for name in MARKED] + [("", name) for name in MARKED[:3]]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, mark, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path, 1000) == TEXT


@pytest.mark.parametrize(
    "data, message",
    [
        ("a\r\nb\r\nZoë".encode("cp1252"), "line 3: byte 0xEB is not valid UTF-8"),
        ("a\nbc".encode("utf-16")[:-1], "line 2: .* not valid UTF-16"),
        (b"some text\nand a \0 in it", "line 2: a zero byte"),
        (b"PK\x03\x04", "workbook"),
        (b"a" * 101, "limit of 100 bytes"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, data, message):
    path = tmp_path / "notes.txt"
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"notes.txt.*{message}"):
        read_text(path, 100)


@pytest.mark.parametrize("text", ["", "a" * 100])
def test_sizes_up_to_the_limit_are_read(tmp_path, text):
    (tmp_path / "file").write_text(text)
    assert read_text(tmp_path / "file", 100) == text


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    causes = {"pipe": "a pipe", ".": "a folder", "absent": "not exist", "x" * 999: "cannot read"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 100)

import os

import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.foundation._files import atomic_write, read_text


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "model.npz"
    path.write_text("old")

    def write_half():
        with atomic_write(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_place_that_cannot_be_written_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(PtbCbfError, match="cannot be written"), atomic_write(tmp_path / "file/x"):
        pass


def test_a_file_that_appears_meanwhile_is_not_overwritten_if_none_may_be(tmp_path):
    path = tmp_path / "arm.yaml"
    with pytest.raises(PtbCbfError, match="exists"), atomic_write(path, overwrite=False):
        path.write_text("theirs")
    assert path.read_text() == "theirs"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_read_in_its_own_encoding(tmp_path, encoding):
    (tmp_path / "file").write_bytes("épaule: 5 °\r\nµ\r".encode(encoding))
    assert read_text(tmp_path / "file") == "épaule: 5 °\nµ\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04", "workbook"),
        (b"\x1f\x8b\x08", "compressed"),
        (bytes(99), "not text"),
        (bytes(range(256)), "not text"),
        (b"x" * (2**20 + 1), "larger than 1 MiB"),
    ],
    ids=["zip", "gzip", "zeros", "binary", "large"],
)
def test_what_is_not_small_text_is_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(PtbCbfError, match=message):
        read_text(tmp_path / "file", 2**20)


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "file").write_bytes("épaule, côté".encode() + b" # \xb0")
    assert read_text(tmp_path / "file").startswith("épaule, côté # ")


def test_a_pipe_is_refused_without_waiting_for_a_writer(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(PtbCbfError, match="is a pipe"):
        read_text(tmp_path / "pipe")

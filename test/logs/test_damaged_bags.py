"""Bags as they are left by compression, by a recorder that is killed, or by a broken copy."""

import bz2
import gzip
import lzma
import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace
from functools import partial

import lz4.frame
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionMode, StoragePlugin
from rosbags.rosbag2.storage_mcap import zstd

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.logs import Loss, read_log

from bags import bag, db3, mcap, messages_of, ros1_bag

PACKERS = {"zstd": zstd, "gz": gzip, "bz2": bz2, "xz": lzma, "lz4": lz4.frame}


def plain_mcap(folder, messages):
    return next(bag(folder, messages, StoragePlugin.MCAP).glob("*.mcap"))


def rows(log, chosen):
    signals = ("time", "position", "velocity", "effort")
    return replace(log, **{signal: getattr(log, signal)[chosen] for signal in signals})


def losses(log):
    return [note for note in log.notes if isinstance(note, Loss)]


def ends_of_messages(data, log):
    """A message ends in its efforts, which are random and so are found once in a plain file."""
    return np.array([data.index(effort.tobytes()) + effort.nbytes for effort in log.effort])


@pytest.mark.parametrize(
    ("form", "suffix"), [*((plain_mcap, x) for x in PACKERS), (db3, "zstd"), (ros1_bag, "gz")]
)
def test_a_bare_compressed_file_gives_the_same_log(tmp_path, swing, assert_same, form, suffix):
    packed = PACKERS[suffix].compress(form(tmp_path, messages_of(swing)).read_bytes())
    for name in (f"packed.mcap.{suffix}", "no suffix"):
        (tmp_path / name).write_bytes(packed)
        log = read_log(tmp_path / name)
        assert_same(log, swing)
        assert log.notes == ()


def test_compressed_messages_need_no_metadata(tmp_path, swing, assert_same):
    folder = bag(tmp_path, messages_of(swing), compression=CompressionMode.MESSAGE)
    assert_same(read_log(folder / "bag.db3"), swing)


@pytest.mark.parametrize("form", [plain_mcap, ros1_bag])
@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["killed", "power cut"])
def test_a_cut_file_gives_every_whole_message(tmp_path, swing, assert_same, form, tail):
    path = form(tmp_path, messages_of(swing))
    data = path.read_bytes()
    ends = ends_of_messages(data, swing)
    for length in (*np.random.default_rng(0).integers(ends[1], len(data), 8), ends[9], ends[9] - 1):
        path.write_bytes(data[:length] + tail)
        log, whole = read_log(path), np.count_nonzero(ends <= length)
        assert_same(log, rows(swing, slice(whole)))
        assert (
            f"the {whole} messages that are whole, which span {log.duration:.1f} s"
            in losses(log)[0]
        )


def test_a_cut_database_gives_every_message_in_a_whole_page(tmp_path, swing, assert_same):
    path = db3(tmp_path, messages_of(swing))
    with closing(sqlite3.connect(path)) as database:
        # Small pages make the tree three deep, and the last ones written lead to all the others.
        database.executescript("PRAGMA page_size = 512; VACUUM")
    data = path.read_bytes()
    ends = np.array([data.rindex(effort.tobytes()) for effort in swing.effort])
    for length in (*np.random.default_rng(0).integers(len(data) // 3, len(data), 5), len(data) - 1):
        path.write_bytes(data[:length])
        log = read_log(path)
        assert_same(log, rows(swing, ends < length // 512 * 512))
        assert "cut off" in losses(log)[0]


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_that_was_never_closed_is_read(tmp_path, swing, assert_same, compression):
    """Its header points to no index, and its last chunk has a length of zero."""
    path = ros1_bag(tmp_path, messages_of(swing), compression)
    assert_same(read_log(path), swing)
    data = bytearray(path.read_bytes())
    struct.pack_into("<Q", data, data.index(b"index_pos=") + len(b"index_pos="), 0)
    (start,) = struct.unpack_from("<Q", data, data.rindex(b"chunk_pos=") + len(b"chunk_pos="))
    place = start + 4 + struct.unpack_from("<I", data, start)[0]
    (length,) = struct.unpack_from("<I", data, place)
    struct.pack_into("<I", data, place, 0)
    (tmp_path / "run.bag.active").write_bytes(data[: place + 4 + length])
    log = read_log(tmp_path / "run.bag.active")
    assert_same(log, swing)
    assert losses(log)


def test_a_spoilt_chunk_costs_only_its_own_messages(tmp_path, swing):
    path = ros1_bag(tmp_path, messages_of(swing), "BZ2")
    data = bytearray(path.read_bytes())
    data[data.index(b"BZh", len(data) // 2) + 100] ^= 0xFF
    path.write_bytes(data)
    log = read_log(path)
    kept = np.isin(swing.time, log.time)
    np.testing.assert_array_equal(log.effort, swing.effort[kept])
    assert (np.count_nonzero(np.diff(kept)), kept[0], bool(losses(log))) == (2, True, True)


def test_a_cut_compressed_file_gives_its_beginning(tmp_path, swing, assert_same):
    packer, data = zstd.ZstdCompressor(), plain_mcap(tmp_path, messages_of(swing)).read_bytes()
    end = ends_of_messages(data, swing)[249]
    first, second = (packer.compress(x, packer.FLUSH_BLOCK) for x in (data[:end], data[end:]))
    (tmp_path / "run.mcap.zstd").write_bytes(first + second[:100])
    assert_same(read_log(tmp_path / "run.mcap.zstd"), rows(swing, slice(250)))


def test_compressed_chunks_are_read_without_their_index(tmp_path, swing, assert_same):
    path = mcap(tmp_path, messages_of(swing))
    path.write_bytes(path.read_bytes()[:-100])
    assert_same(read_log(path), swing)


def test_messages_that_are_still_in_the_journal_are_read(tmp_path, swing, assert_same):
    path = db3(tmp_path, messages_of(swing))
    with closing(sqlite3.connect(path)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 100; PRAGMA journal_mode = WAL")
        with database:
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        for end in ("", "-wal"):
            shutil.copy(f"{path}{end}", tmp_path / f"killed.db3{end}")
    before = (tmp_path / "killed.db3").read_bytes()
    assert_same(read_log(tmp_path / "killed.db3"), swing)
    assert (tmp_path / "killed.db3").read_bytes() == before


@pytest.mark.parametrize(
    ("form", "suffix"), [(plain_mcap, "mcap"), (partial(ros1_bag, compression="LZ4"), "bag")]
)
def test_a_split_recording_that_was_killed_is_read_in_order(
    tmp_path, swing, assert_same, form, suffix
):
    messages, parts = messages_of(swing), []
    for start in (0, 150, 300):
        (tmp_path / str(start)).mkdir()
        parts.append(form(tmp_path / str(start), messages[start : start + 150]).read_bytes())
    files = {
        f"run_8.{suffix}.zstd": zstd.compress(parts[0]),
        f"run_9.{suffix}": parts[1],
        f"run_9.{suffix}.zstd": zstd.compress(parts[1])[:500],  # was being compressed
        f"run_10.{suffix}": parts[2][:-20],
        f"run_11.{suffix}": b"",
        "metadata.yaml": b"",
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    log = read_log(tmp_path)
    assert_same(log, swing)
    assert losses(log)[0].startswith(f"Found 'run_10.{suffix}', 'run_11.{suffix}' cut off")


def test_a_split_bag_that_lacks_a_file_says_which(tmp_path, swing, assert_same):
    folder = bag(tmp_path, messages_of(swing))
    metadata = folder / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- bag.db3", "- bag.db3\n  - bag_1.db3"))
    log = read_log(folder)
    assert_same(log, swing)
    assert "missing: 'bag_1.db3'" in losses(log)[0]


@pytest.mark.parametrize("form", [db3, mcap, plain_mcap, ros1_bag])
def test_a_file_with_no_whole_message_is_refused(tmp_path, swing, form):
    path = form(tmp_path, messages_of(swing))
    data = path.read_bytes()
    for length in (0, 5, 20, 300):
        path.write_bytes(data[:length])
        with pytest.raises(PtbCbfError, match="damaged or unfinished bag"):
            read_log(path)


def test_the_command_prints_a_loss_as_a_warning(tmp_path, swing, capsys):
    path = plain_mcap(tmp_path, messages_of(swing))
    data = path.read_bytes()
    path.write_bytes(data[: ends_of_messages(data, swing)[19]])
    main(["learn", str(path), "-o", str(tmp_path / "arm.npz")])
    assert capsys.readouterr().err.startswith(f"warning: {path}: Found 'bag.mcap' cut off")

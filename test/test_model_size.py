import io
import os
import tracemalloc
import zipfile

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.posterior._archive import MOST_BYTES

from support import ROOT, rewrite

MODEL = ROOT / "test" / "data" / "two_link_format_1.npz"


def assert_refused_in_little_memory(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(PtbCbfError, match=message):
            load_model(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def header(shape, kind="<f8"):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


def test_a_zip_bomb_is_not_unpacked(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "m.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("mean.npy", "w") as file,
    ):
        file.write(header((2**13, 2**12)))
        for _ in range(2**8):
            file.write(bytes(2**20))
    assert_refused_in_little_memory(tmp_path / "m.npz", "unpacks to at most 256 MiB")


@pytest.mark.parametrize(
    "content",
    [header((15_000, 15_000)) + bytes(8), header((10**12,), "<U0"), header((-1, -1)) + bytes(8)],
    ids=["more than it holds", "items of no size", "negative"],
)
def test_a_header_that_lies_is_not_believed(tmp_path, content):
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive:
        archive.writestr("mean.npy", content)
    assert_refused_in_little_memory(tmp_path / "m.npz", "damaged")


def test_a_small_file_of_a_thousand_joints_builds_no_basis(tmp_path):
    changes = {key: np.ones(1000) for key in ("centre", "half_range", "slip_speed")}
    path = rewrite(MODEL, tmp_path / "m.npz", joint_names=np.arange(1000).astype(str), **changes)
    assert_refused_in_little_memory(path, "'joint_names' is not valid")


def test_an_oversized_file_and_a_pipe_are_not_opened(tmp_path):
    (tmp_path / "large.npz").touch()
    os.truncate(tmp_path / "large.npz", MOST_BYTES + 1)
    assert_refused_in_little_memory(tmp_path / "large.npz", "larger than 256 MiB")
    os.mkfifo(tmp_path / "pipe.npz")
    assert_refused_in_little_memory(tmp_path / "pipe.npz", "is a pipe")


def test_a_compressed_model_still_opens(tmp_path):
    with np.load(MODEL) as arrays:
        np.savez_compressed(tmp_path / "m.npz", **arrays)
        np.testing.assert_array_equal(load_model(tmp_path / "m.npz").mean, arrays["mean"])

import pickle
import zipfile

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, load_model

from support import ARM, ROOT, rewrite


def test_a_saved_model_comes_back_whole(arm_model, arm_model_file):
    loaded = load_model(str(arm_model_file))
    q, v = arm_model.domain.sample(20)
    assert loaded.joint_names == ("shoulder", "elbow")
    assert loaded.sources == arm_model.sources
    assert loaded.drift_scale.beta(0.03) == arm_model.drift_scale.beta(0.03)
    np.testing.assert_array_equal(loaded.held_out_error, arm_model.held_out_error)
    np.testing.assert_allclose(
        loaded.kinetic_energy_band(q, v), arm_model.kinetic_energy_band(q, v)
    )
    np.testing.assert_allclose(loaded.potential_energy_band(q), arm_model.potential_energy_band(q))


def test_a_file_of_format_1_still_means_the_arm_that_it_was_learned_from():
    model = load_model(ROOT / "test" / "data" / "two_link_format_1.npz")  # never to be remade
    q, v = np.array([0.7, -0.4]), np.array([1.0, -2.5])
    low, high = model.kinetic_energy_band(q, v)
    assert low < ARM.truth.kinetic_energy(q, v) < high < 1.1 * low
    low, high = model.potential_energy_band(q)
    assert low < ARM.truth.potential_energy(q) - ARM.truth.potential_energy(0 * q) < high < low + 1
    np.testing.assert_allclose(model.dynamics(q, v).friction, [0.2, -0.25], atol=0.03)


def test_a_cut_or_corrupted_file_is_refused_or_unchanged(arm_model, arm_model_file, tmp_path):
    data, path = arm_model_file.read_bytes(), tmp_path / "damaged.npz"
    for length in (0, 3, 100, len(data) // 2, len(data) - 10):
        path.write_bytes(data[:length])
        with pytest.raises(PtbCbfError, match="damaged"):
            load_model(path)
    for place in np.random.default_rng(0).integers(len(data), size=100):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0xFF]) + data[place + 1 :])
        try:
            loaded = load_model(path)
        except PtbCbfError:
            continue
        np.testing.assert_array_equal(loaded.covariance, arm_model.covariance)
        np.testing.assert_array_equal(loaded.mean, arm_model.mean)


@pytest.mark.parametrize(
    "fault",
    [
        lambda array: None,
        lambda array: np.full(array.shape, np.nan),
        lambda array: np.zeros((7, 7, 7)),
    ],
    ids=["missing", "nan", "shape"],
)
def test_a_fault_in_any_array_is_refused(arm_model_file, tmp_path, fault):
    with np.load(arm_model_file) as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        with pytest.raises(PtbCbfError, match="damaged"):
            load_model(rewrite(arm_model_file, tmp_path / "m.npz", **{name: fault(array)}))


def test_unphysical_contents_are_refused(arm_model, arm_model_file, tmp_path):
    for changes in ({"mean": -arm_model.mean}, {"covariance": -arm_model.covariance}):
        with pytest.raises(PtbCbfError, match="damaged"):
            load_model(rewrite(arm_model_file, tmp_path / "m.npz", **changes))


def test_a_pickle_is_never_opened(arm_model_file, tmp_path):
    witness, path = tmp_path / "opened", rewrite(arm_model_file, tmp_path / "m.npz")

    class Touches:
        def __reduce__(self):
            return witness.touch, ()

    # It is as long as its header says, so that no check on size refuses it first.
    content = pickle.dumps(Touches()).ljust(8 * 512, b"\0")
    header = {"descr": "|O", "fortran_order": False, "shape": (512,)}
    with zipfile.ZipFile(path, "a") as archive, archive.open("extra.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.write(content)
    with pytest.raises(PtbCbfError, match="not a model file"):
        load_model(path)
    assert not witness.exists()


def test_a_newer_format_asks_for_an_upgrade(arm_model_file, tmp_path):
    with pytest.raises(PtbCbfError, match="Upgrade"):
        load_model(rewrite(arm_model_file, tmp_path / "m.npz", format_version=99))


def test_a_package_address_is_found_in_the_ament_index(arm_model_file, tmp_path, monkeypatch):
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    (index / "my_robot").touch()
    (tmp_path / "share" / "my_robot").mkdir()
    rewrite(arm_model_file, tmp_path / "share" / "my_robot" / "arm.npz")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert load_model("package://my_robot/arm.npz").joint_names == ("shoulder", "elbow")
    with pytest.raises(PtbCbfError, match="'other' was not found"):
        load_model("package://other/arm.npz")

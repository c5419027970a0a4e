import shutil

from ptb_cbf_ros.compiled._cache import source_digest

from support import ROOT


def test_a_changed_constant_gets_new_machine_code(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "ptb_cbf_ros", tmp_path / "copy", ignore=ignore)
    assert source_digest(package) == source_digest()
    source = package / "filtering" / "_constraints.py"
    source.write_text(source.read_text().replace("NOISE_STDS = 2.0", "NOISE_STDS = 3.0"))
    assert source_digest(package) != source_digest()

"""The manual's steps for an apt ROS, held against what the package declares."""

import re
import runpy
import sys
from types import SimpleNamespace
from xml.etree import ElementTree as xml

from support import ROOT

STEPS = "".join((ROOT / "docs" / "installing.md").read_text().split("```")[1::2])
KEYS = {key.text for key in xml.parse(ROOT / "package.xml").iter("exec_depend")}
SKIPPED = set(re.search(r'--skip-keys[\s\\]+"(.*?)"', STEPS)[1].split())
BESIDE_NUMBA = "coverage>=7.6.1"  # numba fails to import beside an older one
# PyPI's name, and the name under which rosdep or pip brings it, where the two differ.
BROUGHT_BY = {
    "backports.zstd": "rosbags",
    "lz4": "rosbags",
    "pillow": "pil",
    "pin": "pinocchio",
    "python-dateutil": "dateutil",
    "PyYAML": "yaml",
    "scikit-learn": "sklearn",
    "threadpoolctl": "sklearn",
}


def test_rosdep_is_left_no_key_that_ubuntu_refuses():
    assert {key for key in KEYS if key.endswith("-pip")} <= SKIPPED <= KEYS


def test_the_steps_install_every_requirement_and_keep_numpy(monkeypatch):
    declared = {}
    monkeypatch.chdir(ROOT)
    monkeypatch.delenv("PTB_CBF_SYSTEM_ROS", raising=False)
    # From Python 3.12 on, an environment has no setuptools.
    tools = SimpleNamespace(setup=declared.update, find_packages=dict)
    monkeypatch.setitem(sys.modules, "setuptools", tools)
    runpy.run_path("setup.py")
    by_pip = {each.split(">=")[0]: each for each in re.findall(r'"([\w.-]+>=[\d.,<]+)"', STEPS)}
    by_apt = {key.removeprefix("python3-") for key in KEYS - SKIPPED}
    names = {re.match(r"[\w.-]+", each)[0] for each in declared["install_requires"]}
    assert {BROUGHT_BY.get(name, name) for name in names} <= by_apt | by_pip.keys()
    assert set(by_pip.values()) <= {*declared["install_requires"], BESIDE_NUMBA}
    assert BESIDE_NUMBA in by_pip.values()
    assert not by_pip.keys() & {"numpy", "pin", "coal"}

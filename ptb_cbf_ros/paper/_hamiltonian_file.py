"""Saving a learned model, and the arrays of a GP-PHS or MS-PHS model in its file.

A file holds no code. So where J, R or G is a function, it holds their values at a few states,
against which the system that the user brings is checked. Those states are its `probes`.

That is format 2. It names the system's compartments, `domain` and `equilibrium`. The kernel is in
`term_sizes`, `amplitudes` and `length_scales`, and the posterior in `centres`, `weights` and
`whitening`. `joint_names` is empty unless it is a robot's model.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.paper._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper._hamiltonian import HamiltonianPosterior
from ptb_cbf_ros.paper._kernel import AnchoredKernel
from ptb_cbf_ros.paper._learned import LearnedHamiltonian
from ptb_cbf_ros.paper._mechanical import MechanicalPosterior, as_robot
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, matrices_at, probe_states
from ptb_cbf_ros.posterior import (
    Archive,
    Posterior,
    RobotPosterior,
    require,
    save_robot,
    scale_arrays,
    write_archive,
)

HAMILTONIAN = ("hamiltonian", 2)  # the kind, and the format version that brought it
_PROBES = 16
_MATRICES = ("interconnection", "dissipation", "input_map")
_ROUNDING = 1e-6


def save_model(model: Posterior | HamiltonianPosterior, path: str | os.PathLike[str]) -> None:
    """Write a learned model, atomically."""
    if isinstance(model, RobotPosterior):
        save_robot(model, Path(path))
    elif isinstance(model, (LearnedHamiltonian, MechanicalPosterior)):
        write_archive(Path(path), HAMILTONIAN, _hamiltonian_arrays(model))
    else:
        raise PtbCbfError(f"a {type(model).__name__} cannot be saved. Give a learned model.")


def _hamiltonian_arrays(model: LearnedHamiltonian | MechanicalPosterior) -> dict[str, Any]:
    """What to write."""
    joint_names: tuple[str, ...] = ()
    if isinstance(model, MechanicalPosterior):
        joint_names, model = model.joint_names, model.hamiltonian
    system, process = model.system, model.process
    probes = probe_states(system, 1 if system.is_constant else _PROBES)
    return {
        "learner": model.learner,
        "joint_names": np.array(joint_names, dtype=str),
        "compartment_names": list(system.compartments),
        "compartment_sizes": list(system.compartments.values()),
        "domain": system.domain,
        "equilibrium": system.equilibrium,
        "probes": probes,
        **dict(zip(_MATRICES, matrices_at(system, probes), strict=True)),
        "term_sizes": process.kernel.term_sizes,
        "amplitudes": process.kernel.amplitudes,
        "length_scales": process.kernel.length_scales,
        "centres": process.centres,
        "weights": process.weights,
        "whitening": process.whitening,
        "noise": model.noise,
        **scale_arrays(model.energy_scale, model.drift_scale),
    }


def read_hamiltonian(
    archive: Archive, given: PortHamiltonianSystem | None
) -> LearnedHamiltonian | MechanicalPosterior:
    """The model that the arrays hold. It is a robot's if it has joints."""
    system = _read_system(archive, given)
    n, terms = system.state_size, archive.shape("term_sizes", 1)
    kernel = AnchoredKernel(
        archive.integers("term_sizes", terms, range(1, n + 1)),
        archive.numbers("amplitudes", terms, above=0),
        archive.numbers("length_scales", (n,), above=0),
        system.equilibrium,
    )
    require(kernel.term_sizes.sum() == n, "term_sizes")
    centres = archive.numbers("centres", (archive.shape("centres", 2)[0], n))
    weights = archive.numbers("weights", (centres.size,))
    whitening = archive.numbers("whitening", (archive.shape("whitening", 2)[0], centres.size))
    process = GaussianProcess(kernel, centres, weights, whitening)
    # Data that explained more than the prior's variance would make a band of no width.
    variances = process.jets(centres[:_PROBES, None])[1][:, 0, 0]
    require((variances > -_ROUNDING * process.size**2).all(), "whitening")
    scales = archive.scale("energy"), archive.scale("drift")
    noise = archive.numbers("noise", (n,), above=0)
    model = LearnedHamiltonian(system, process, *scales, archive.text("learner"), noise)
    joint_names = archive.texts("joint_names")
    try:
        return as_robot(model, joint_names) if joint_names else model
    except PtbCbfError as error:
        raise ValueError("'joint_names' does not suit the system") from error


def _read_system(archive: Archive, given: PortHamiltonianSystem | None) -> PortHamiltonianSystem:
    names = archive.texts("compartment_names")
    count, n = archive.shape("probes", 2)
    sizes = archive.integers("compartment_sizes", (len(names),), range(1, n + 1)).tolist()
    probes = archive.numbers("probes", (count, n))
    j, r, g = matrices = [
        archive.numbers(key, (count, n, columns))
        for key, columns in zip(_MATRICES, (n, n, archive.shape("input_map", 3)[2]), strict=True)
    ]
    low, high = archive.numbers("domain", (2, n))
    compartments = dict(zip(names, sizes, strict=True))
    equilibrium = archive.numbers("equilibrium", (n,))
    try:
        stored = PortHamiltonianSystem(j[0], r[0], g[0], compartments, (low, high), equilibrium)
    except PtbCbfError as error:
        raise ValueError("its system is not valid") from error
    if given is None and count > 1:
        raise PtbCbfError(
            "its J, R or G is a function of the state, which no file can hold. "
            "Open it with load_model(path, system)."
        )
    if given is None:
        return stored
    if not (
        isinstance(given, PortHamiltonianSystem)
        and list(given.compartments.items()) == list(compartments.items())
        and given.input_size == stored.input_size
        and all(map(_same, (given.domain, given.equilibrium), (stored.domain, equilibrium)))
        and all(map(_same, matrices_at(given, probes), matrices))
    ):
        raise PtbCbfError(
            "was learned on another system. Give the same J, R, G, compartments, domain and "
            "equilibrium, or learn the model again."
        )
    return given


def _same(a: Any, b: Any) -> bool:
    return bool(np.abs(np.subtract(a, b)).max() <= 1e-9 * np.abs(b).max())

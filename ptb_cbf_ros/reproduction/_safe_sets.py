"""The two-link arm's safe sets for T ≤ T̄, on the slice q₂ = p₂ = 0, and their figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ptb_cbf_ros.foundation import Array, Mask, PtbCbfError
from ptb_cbf_ros.learning import learn_robot
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.paper import Trajectory, learn_ms_phs
from ptb_cbf_ros.paper.internal import StorageMap
from ptb_cbf_ros.plots import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    YELLOW,
    house_style,
    outer_legend,
)
from ptb_cbf_ros.posterior import pointwise_beta
from ptb_cbf_ros.reproduction._unstructured import UnstructuredDrift
from ptb_cbf_ros.simulation import SYSTEMS, CanonicalPlant, CanonicalRun, Conditions

# The paper gives none of these but the grid. The cap and the postures are our two_link demo's.
KINETIC_MAX, ETA = 3.0, 0.05  # J, and η_ptB
BOUNDS = np.array([1.0, 1.0, 4.0, 2.0])  # of the domain: rad and kg m²/s
GRID = 60
RUN_TIME, RUN_SAMPLES, NOISE = 2.0, 50, 0.01  # s and states in a run; their standard deviation
_TORQUES = np.array([5.0, 2.0])  # Nm: the amplitude of each joint's sine
_FREQUENCIES = (1.0, 6.0)  # rad/s: around the arm's two modes
_SEED = 2

METHODS = {
    "ptb": "ptB-CBF, MS-PHS",
    "unstructured": "Unstructured GPs",
    "paper_formula": "The paper's baseline, Σ_f from MS-PHS",
    "paper_formula_unstructured": "The paper's baseline, Σ_f from the GPs",
    "robot": "ptB-CBF, robot learner",
}
SafeSets = dict[str, dict[str, Mask]]  # by the kind of band, then by the method

_ARM = SYSTEMS["two_link"]
_PLANT = CanonicalPlant(_ARM, BOUNDS)

_REGIONS = {"truly safe, and given up": "#d9d9d9", "kept, and truly unsafe": ORANGE, "kept": BLUE}
_PAPER_SHARES = (0.67, 0.14)


def slice_states() -> Array:
    """(GRID², 4), with q₁ changing fastest."""
    q, p = np.meshgrid(*(np.linspace(-bound, bound, GRID) for bound in BOUNDS[[0, 2]]))
    return np.column_stack([q.ravel(), 0 * q.ravel(), p.ravel(), 0 * p.ravel()])


def true_safe_set() -> Mask:
    """(GRID²,)."""
    x = slice_states()
    return _PLANT.truth.kinetic_energy(x[:, :2], _PLANT.truth.velocity(x)) <= KINETIC_MAX


def learn_safe_sets(runs: int, seed: int) -> SafeSets:
    """Every method's safe set from the same motions. A seed's larger sets extend its smaller."""
    randoms = [np.random.default_rng((_SEED, seed, run)) for run in range(runs)]
    motions = [_motion(random) for random in randoms]
    data = [
        Trajectory(*run.observe(RUN_SAMPLES, NOISE, random), run.forcing)
        for run, random in zip(motions, randoms, strict=True)
    ]
    x, model = slice_states(), learn_ms_phs(_PLANT.structure, data)
    kinetic, baseline = model.storage("p", x), UnstructuredDrift(model.system, data, model.noise)
    integrated = baseline.kinetic_energy(x)
    prediction = StorageMap(model.system, ["p"]).predict(model.process, x)
    slopes = prediction.mean[:, 1, 1:]
    # The paper's baseline takes the spread of a power, ∇T·f, from an energy.
    power = np.einsum("si,sij,sj->s", slopes, prediction.drift.covariance, slopes).clip(0.0)
    bands = {
        "ptb": (kinetic.mean, kinetic.std),
        "unstructured": (integrated.mean, integrated.std),
        "paper_formula": (kinetic.mean, np.sqrt(power)),
        "paper_formula_unstructured": (
            kinetic.mean,
            np.sqrt((slopes**2 * baseline.variances(x)).sum(axis=1)),
        ),
    }
    betas = {"uniform": model.energy_scale.beta(ETA), "pointwise": pointwise_beta(ETA)}
    sets = {
        kind: {name: mean + beta * std <= KINETIC_MAX for name, (mean, std) in bands.items()}
        for kind, beta in betas.items()
    }
    sets["uniform"]["robot"] = _robot_safe_set(list(map(_log, motions, randoms)), x)
    return sets


def summarise(runs: int, seeds: Sequence[SafeSets], bands: str) -> dict[str, Any]:
    """Each method's mean share of the true area, its range over the seeds, and its unsafe part."""
    true = true_safe_set()
    table = {
        method: np.array([shares(sets[bands][method], true) for sets in seeds]).T
        for method in seeds[0][bands]
    }
    return {
        "samples": runs * RUN_SAMPLES,
        "seconds": runs * RUN_TIME,
        **{method: float(kept.mean()) for method, (kept, _) in table.items()},
        "by_seed": {method: kept.tolist() for method, (kept, _) in table.items()},
        "truly_unsafe": {method: float(unsafe.mean()) for method, (_, unsafe) in table.items()},
    }


def _motion(random: np.random.Generator) -> CanonicalRun:
    """A swing from anywhere in the domain, under a sine on each joint."""
    frequencies, phases = random.uniform(*_FREQUENCIES, 2), random.uniform(0, 2 * np.pi, 2)
    forcing = partial(_sines, frequencies, phases)
    return _PLANT.run(random.uniform(-BOUNDS, BOUNDS), forcing, RUN_TIME, 1 / Conditions.rate)


def _sines(frequencies: Array, phases: Array, time: float) -> Array:
    return np.asarray(_TORQUES * np.sin(frequencies * time + phases))


def _log(run: CanonicalRun, random: np.random.Generator) -> Log:
    """The run as the simulated robot's sensors would report it."""
    return Log(
        "a swing",
        _ARM.body.joint_names,
        run.times,
        random.normal(run.states[:, :2], Conditions.position_noise),
        random.normal(_PLANT.truth.velocity(run.states), Conditions.velocity_noise),
        random.normal([run.forcing(time) for time in run.times], Conditions.effort_noise),
    )


def _robot_safe_set(logs: list[Log], x: Array) -> Mask:
    try:
        model = learn_robot(logs)
    except PtbCbfError:  # logs that are refused give no safe set
        return np.zeros(len(x), dtype=bool)
    return model.kinetic_energy_band(x[:, :2], _PLANT.truth.velocity(x), ETA)[1] <= KINETIC_MAX


def shares(bayesian: Mask, true: Mask) -> tuple[float, float]:
    """The share of the true set that it keeps, and the share of its own that is truly unsafe."""
    kept, unsafe = (bayesian & true).sum(), (bayesian & ~true).sum()
    return float(kept / true.sum()), float(unsafe / max(bayesian.sum(), 1))


def plot_safe_sets(sets: Mapping[str, Mask], samples: int) -> Figure:
    """The true safe set, and each method's, for one seed."""
    true = true_safe_set()
    colours = ListedColormap(["white", *_REGIONS.values()])
    panels = {"True": true, **{title: sets[method] for method, title in METHODS.items()}}
    extent = (-BOUNDS[0], BOUNDS[0], -BOUNDS[2], BOUNDS[2])
    with house_style():
        figure = Figure(figsize=(12, 7.5), dpi=100, layout="constrained")
        figure.suptitle(
            f"Safe sets for T ≤ {KINETIC_MAX:g} J at q₂ = p₂ = 0, from {samples} noisy states "
            "(the first seed)"
        )
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for axes, (title, kept) in zip(grid.flat, panels.items(), strict=True):
            image = (true + 2 * kept).reshape(GRID, GRID)
            axes.imshow(
                image, colours, vmin=0, vmax=3, origin="lower", extent=extent, aspect="auto"
            )
            axes.set(title=f"{title}: {shares(kept, true)[0]:.0%}")
            axes.set(xticks=[-BOUNDS[0], 0, BOUNDS[0]], xlabel="q₁ (rad)", ylabel="p₁ (kg m²/s)")
            axes.label_outer()
        handles = [Patch(color=colour, label=label) for label, colour in _REGIONS.items()]
        outer_legend(figure, "below", handles=handles[::-1], ncols=3)
    return figure


def plot_growth(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Each method's share against the amount of data."""
    sizes = [row["samples"] for row in rows]
    with house_style():
        figure = Figure(figsize=(11, 5), dpi=100, layout="constrained")
        axes = figure.subplots()
        colours = (BLUE, ORANGE, PURPLE, YELLOW, GREEN)
        for (method, label), colour in zip(METHODS.items(), colours, strict=True):
            kept = np.array([row["by_seed"][method] for row in rows])
            axes.fill_between(sizes, kept.min(1), kept.max(1), color=colour, alpha=0.15, lw=0)
            axes.plot(sizes, kept.mean(axis=1), "o-", color=colour, label=label)
        axes.hlines(
            _PAPER_SHARES, sizes[0], sizes[-1], GREY, "--", label="The paper's 67% and 14%", lw=1
        )
        axes.set(xscale="log", ylim=(0, 1.03), xlabel="training states, and seconds of motion")
        axes.set(title=f"Share of the true safe set: the mean and range of {kept.shape[1]} seeds")
        axes.set_xticks(sizes, [f"{size}\n{size / RUN_SAMPLES * RUN_TIME:g} s" for size in sizes])
        axes.minorticks_off()
        outer_legend(figure, "right")
    return figure

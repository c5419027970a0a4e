"""The picture that `ptb-cbf check` draws of one log."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ptb_cbf_ros.learning import Score
from ptb_cbf_ros.plots._style import BLUE, MINT, ORANGE, house_style


def plot_score(name: str, joints: Sequence[str], score: Score) -> Figure:
    """Each residual in its band, with the windows that leave it marked."""
    titles = [*(f"Torque of {joint}" for joint in joints), "Energy balance"]
    units = [*["Nm or N"] * len(joints), "W"]
    with house_style():
        figure = Figure(figsize=(10, 1 + 2 * len(titles)), dpi=110, layout="constrained")
        figure.suptitle(f"{name} {'passes' if score.passed else 'FAILS'}: logged less predicted")
        panels = figure.subplots(len(titles), sharex=True)
        for index, panel in enumerate(panels):
            residual, band = score.residual[:, index], score.band[:, index]
            out = ~(np.abs(residual) <= band) & score.judged
            panel.fill_between(score.time, -band, band, fc=MINT, ec="0.6", lw=0.5, label="band")
            panel.plot(score.time, residual, color=BLUE, lw=1, label="residual")
            panel.plot(score.time[out], residual[out], ".", color=ORANGE, label="outside")
            within, used = score.within[index], score.used[index]
            panel.set_title(f"{titles[index]}: {within:.1%} within the band, {used:.0%} of it used")
            panel.set_ylabel(units[index])
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
        panels[-1].set_xlabel("time (s)")
    return figure

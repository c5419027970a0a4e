"""Choosing few of many sets, so that every item is in one."""

import numpy as np

from ptb_cbf_ros.foundation import Mask


def fewest_sets(holds: Mask, swaps: int) -> list[int]:
    """Rows of `holds` (sets, items) that together hold every item. Each item must be in some set.

    A greedy choice leaves scraps that each need a set of their own. So we drop a set whenever all
    items are held, and swap sets to close the gap. An item's weight grows while it is left out,
    which leads the search out of dead ends.
    """
    holders = np.ascontiguousarray(holds.T)
    chosen: list[int] = []
    cover = np.zeros(holds.shape[1], np.intp)  # how many of the chosen hold each item
    weights, rarity = np.ones(len(cover), np.float32), holders.sum(axis=1)

    def add(item: int, barred: int = -1) -> None:
        options = np.flatnonzero(holders[item])
        missing = np.flatnonzero(cover == 0)
        gains = weights[missing] @ holders[missing][:, options]
        gains[options == barred] = -1
        chosen.append(int(options[gains.argmax()]))
        cover[holds[chosen[-1]]] += 1

    def drop(among: list[int]) -> int:
        cheapest = among[int((holds[among] @ (weights * (cover == 1))).argmin())]
        chosen.remove(cheapest)
        cover[holds[cheapest]] -= 1
        return cheapest

    while len(missing := np.flatnonzero(cover == 0)):
        add(missing[rarity[missing].argmin()])
    best, random = list(chosen), np.random.default_rng(0)
    for _ in range(swaps):
        while cover.all():
            best = list(chosen)
            drop(chosen)
        if len(chosen) < 2:
            break
        dropped = drop(chosen[:-1])
        add(random.choice(np.flatnonzero(cover == 0)), barred=dropped)
        weights[cover == 0] += 1
    return best

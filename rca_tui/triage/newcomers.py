"""Series of a version or a replica that the baseline lacks, such as a canary's, and their peers in it."""

from collections import defaultdict

import numpy as np

from rca_tui.arrays import Array
from rca_tui.tables.dimensions import Dimension, dimension_of
from rca_tui.tables.kinds import is_total_time
from rca_tui.tables.names import split_name
from rca_tui.triage.catalogue import Catalogue

WORSE = 2.0  # times its worst peer


def peers_of(catalogue: Catalogue, known: int) -> dict[int, list[int]]:
    """Return, for each series after the first `known`, those of them that differ only in version or place."""

    def key(metric: int) -> object:
        name, labels = split_name(catalogue.names[metric])
        kept = {pair for pair in labels.items() if dimension_of(pair[0]) in (None, Dimension.ROUTE)}
        return catalogue.services[metric], name, frozenset(kept)

    if not (new := [metric for metric in range(known, len(catalogue)) if "=" in catalogue.names[metric]]):
        return {}
    peers = defaultdict(list)
    for metric in range(known):
        peers[key(metric)].append(metric)
    return {metric: peers[key(metric)] for metric in new if key(metric) in peers}


def stand_ins(peers: dict[int, list[int]], values: Array, catalogue: Catalogue) -> dict[int, int]:
    """Return the peer whose place each newcomer takes, if it shows far more errors or latency than they."""
    taken: dict[int, int] = {}
    for metric, others in peers.items():
        is_there, free = ~np.isnan(values[:, metric]), [each for each in others if each not in taken.values()]
        hurts = catalogue.bad_direction[others[0]] > 0 or is_total_time(catalogue.stems[others[0]])
        if hurts and free and is_there.any():
            levels = np.nan_to_num(values[is_there][:, [metric, *others]]).mean(axis=0)
            taken |= {metric: free[0]} if levels[0] > WORSE * levels[1:].max() else {}
    return taken

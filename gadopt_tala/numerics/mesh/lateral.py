"""Means over each sphere of nodes, and departures from them. All of it is collective."""

from __future__ import annotations

import numpy as np

from ...foundations.parallel import total
from .layering import Layering


def area_shares(layering: Layering) -> np.ndarray:
    """The share of each owned degree-2 column in the whole surface."""
    areas = layering.footprint.node_areas
    return np.asarray(areas / total(layering.comm, areas.sum()))


def lateral_means(layering: Layering, data: np.ndarray) -> np.ndarray:
    """The mean of a degree-2 scalar's owned values at each height."""
    return total(layering.comm, area_shares(layering) @ layering.nodes.columns(data.ravel()))


def lateral_anomalies(layering: Layering, data: np.ndarray) -> np.ndarray:
    """Those values less their mean at each height."""
    return np.ravel(layering.nodes.columns(data.ravel()) - lateral_means(layering, data))

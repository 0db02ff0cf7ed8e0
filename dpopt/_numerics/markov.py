"""Markov chains in continuous time."""

import numpy as np

from .._types import Floats


def stationary_law(generator: Floats) -> Floats:
    size = len(generator)
    if size == 1:
        return np.ones(1)
    system = np.vstack([generator.T / (np.abs(generator).max() or 1.0), np.ones(size)])
    return np.linalg.lstsq(system, np.eye(size + 1)[size], rcond=None)[0].clip(0)

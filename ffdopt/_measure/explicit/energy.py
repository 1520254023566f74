"""Words for the joint shape: their squares add up to nearly the energy distance.

Each is a combination of a row's distances to some landmark rows of the target (Nystrom's
method). With every row of the target a landmark, the sum is exact among those rows.
"""

import numpy as np

from ffdopt._types import Array

_MOST_LANDMARKS = 500
_LEAST_LANDMARKS = 12
# Rows times landmarks that may be stored.
_MOST_ENTRIES = 1.2e7
_CHUNK_ROWS = 1024
# Relative sizes below which a squared distance or an eigenvalue is rounding.
_ROUNDING = 1e-10


def landmark_rows(weights: Array, n_rows: float) -> Array:
    """Evenly spaced among the target's sorted rows, and fewer where the tables are long."""
    count = int(np.clip(_MOST_ENTRIES / n_rows, _LEAST_LANDMARKS, _MOST_LANDMARKS))
    if len(weights) <= count:
        return np.arange(len(weights))
    ends = np.cumsum(weights, dtype=float)
    return np.unique(np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count))


class Energy:
    def __init__(self, landmarks: Array, weight: float) -> None:
        self._landmarks = landmarks
        centred = self._distances(landmarks)
        centred -= centred.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        values, vectors = np.linalg.eigh(-centred)
        kept = values > _ROUNDING * max(values.max(), 1.0)
        self._mixing = vectors[:, kept] * np.sqrt(weight / values[kept])
        self.width = int(kept.sum())

    def _distances(self, points: Array) -> Array:
        sizes = (points**2).sum(axis=1)[:, None] + (self._landmarks**2).sum(axis=1)
        squares = sizes - 2 * points @ self._landmarks.T
        squares[squares < _ROUNDING * sizes] = 0
        return np.asarray(np.sqrt(squares))

    def words(self, points: Array) -> Array:
        words = np.empty((len(points), self.width))
        for top in range(0, len(points), _CHUNK_ROWS):
            part = slice(top, top + _CHUNK_ROWS)
            words[part] = self._distances(points[part]) @ self._mixing
        return words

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
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# Relative sizes below which a squared distance, an eigenvalue or a gap between rings is rounding.
_ROUNDING = 1e-10


def choose_landmarks(points: Array, weights: Array, n_rows: float) -> Array:
    """Some of the target's points, from its centre to its edge; fewer where the tables are long.

    The choice rests on the points' geometry alone, so that no order of rows, columns or levels
    changes it. Points that it cannot tell apart form a ring, and are taken all or none.
    """
    count = int(np.clip(_MOST_ENTRIES / n_rows, _LEAST_LANDMARKS, _MOST_LANDMARKS))
    if len(points) <= count:
        return points
    ring = _rings(points, weights / weights.sum())
    sizes = np.bincount(ring)
    ends = np.cumsum(np.bincount(ring, weights))
    # However many of these shares are used, they are evenly spread.
    shares = np.arange(1, count + 1) * _GOLDEN_RATIO % 1
    met = np.array(list(dict.fromkeys(np.searchsorted(ends, shares * ends[-1]))))
    met = met[sizes[met] <= count]
    taken = np.isin(ring, met[np.cumsum(sizes[met]) <= count])
    return points[taken] if taken.any() else np.zeros_like(points[:1])


def _rings(points: Array, shares: Array) -> Array:
    """Number the points by how far out they lie along the directions of most spread."""
    parts = [slice(top, top + _CHUNK_ROWS) for top in range(0, len(points), _CHUNK_ROWS)]
    spread = sum((points[part].T * shares[part]) @ points[part] for part in parts)
    reach = np.concatenate([np.vecdot(points[part] @ spread, points[part]) for part in parts])
    order = np.argsort(reach)
    ring = np.zeros(len(points), np.intp)
    ring[order[1:]] = np.cumsum(np.diff(reach[order]) > _ROUNDING * reach[order[1:]])
    return ring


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

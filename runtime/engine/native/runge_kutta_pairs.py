"""Two explicit methods with error estimates: Tsitouras' of order 5, and one of order 3."""

from __future__ import annotations

import numpy as np

from frazil.runtime.engine.native.language import Floats, Record

MAX_STAGES = 7
# A stage's row of the tableau: its weights, its node, its error weight and its interpolant.
NODE, ERROR, INTERPOLANT, WIDTH = 6, 7, 8, 12


class Pair(Record):
    """Its last stage is the next step's first."""

    stages: int
    exponent: float
    stability: float  # the longest stable step, in time constants
    tableau: Floats


def _pair(weights: list, error: list, dense: list, order: int, stability: float) -> Pair:
    square = np.array([row + [0.0] * (NODE - len(row)) for row in weights])
    tableau = np.column_stack([square, square.sum(axis=1), error, dense])
    return Pair(stages=len(weights), exponent=1 / order, stability=stability, tableau=tableau)


# fmt: off
_WEIGHTS = [
    [],
    [0.161],
    [-0.008480655492356989, 0.335480655492357],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774],
]
_ERROR = [-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
          -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 1 / 66]
_DENSE = [
    [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
    [0.0, 0.1317, -0.2234, 0.1017],
    [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
    [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
    [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
    [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
    [0.0, 1.5, -4.0, 2.5],
]
# fmt: on
FIFTH_ORDER = _pair(_WEIGHTS, _ERROR, _DENSE, 5, 3.5)
# Bogacki and Shampine's method. Their error estimate vanishes for a step of one time constant, so
# this one blends it with the difference from the midpoint rule.
THIRD_ORDER = _pair(
    [[], [1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]],
    [5 / 288, -1 / 12, 7 / 72, -1 / 32],
    [[1, -4 / 3, 5 / 9, 0], [0, 1, -2 / 3, 0], [0, 4 / 3, -8 / 9, 0], [0, -1, 1, 0]],
    3,
    2.5,
)

"""Testing blocks and plants: a bench, a check of form and conservation, and a balance audit."""

from frazil.testing._balance import balance
from frazil.testing._bench import Bench
from frazil.testing._block_check import check_block
from frazil.testing._trajectory import assert_trajectory

__all__ = ["Bench", "assert_trajectory", "balance", "check_block"]

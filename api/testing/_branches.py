"""States beyond a block's kinks and conditions, such as ice in a store that starts as water."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from frazil.blocks.errors import FrazilError
from frazil.blocks.units import LIQUID_NITROGEN
from frazil.testing._audit import Audit
from frazil.testing._finite import is_undefined
from frazil.testing._rig import Rig
from frazil.testing._wording import amount

_SHIFTS = (0.03, 0.1, 0.25, 0.5, 0.9, 1.1, 2.0)  # of a store's size, either way
_MOST_STATES, _MOST_STORES = 4, 12  # to survey, and to shift
_HOTTEST = 1000.0  # K, beyond which a state is none that the block was written for


class Branch(NamedTuple):
    """A state that was set and not reached, or the error from setting it."""

    words: str
    state: Any
    error: FrazilError | None = None


def untried(rig: Rig, audits: Iterable[Audit], start: Any) -> Iterator[Branch]:
    """Each has one variable shifted from the start, just far enough for a branch not yet seen."""
    if rig.kinks.are_all_seen:
        return
    rig.restore(start)
    stepper, found = rig.stepper, 0
    origin, scale = stepper.state, stepper.state_scale
    stores = {
        tuple(each[2]): (audit, *each) for audit in audits for each in audit.store_variables()
    }
    for audit, name, unit, which in list(stores.values())[:_MOST_STORES]:
        rig.restore(start)
        real = [each for each in audit.temperatures if np.all(stepper[each] > LIQUID_NITROGEN)]
        size = np.maximum(abs(origin[which]), scale[which])
        for sign in -1, 1:
            for shift in _SHIFTS:
                state = origin.copy()
                state[which] += sign * shift * size
                if not _is_possible(origin[which], state[which], unit):
                    break
                error = rig.place(start, state)
                if error and not is_undefined(error):
                    break
                if not (error or _is_within_limits(rig, audit, real)):
                    break
                if rig.kinks.note(stepper):
                    words = f"{name} set to {amount(stepper[name], unit)}"
                    yield Branch(words, None if error else stepper.save(), error)
                    if (found := found + 1) == _MOST_STATES:
                        return
                if error:
                    break


def _is_possible(old: np.ndarray, new: np.ndarray, unit: str | None) -> bool:
    """Only an energy has a zero that is arbitrary. A kink at any other guards against nonsense."""
    if unit == "K" and np.all(old > LIQUID_NITROGEN):
        return bool(np.all((new > LIQUID_NITROGEN) & (new < _HOTTEST)))
    if unit in ("1", None) and np.any((old <= 1) & (new > 1)):
        return False
    return "J" in (unit or "") or not np.any((old >= 0) & (new <= 0))


def _is_within_limits(rig: Rig, audit: Audit, temperatures: list[str]) -> bool:
    T = np.concatenate([[], *(np.ravel(rig.stepper[name]) for name in temperatures)])
    is_real = np.all((T > LIQUID_NITROGEN) & (T < _HOTTEST))
    return bool(is_real) and not any(rig.stepper[name] for name in rig.warnings)

"""With no work supplied, the second law bounds the variables that a block calls temperatures.

A cycle at the ports cannot show heat that flows uphill between inner stores, nor a store that
behaves as if it had another temperature than its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from frazil.blocks.errors import ModelError
from frazil.blocks.port import Port
from frazil.blocks.units import LIQUID_NITROGEN
from frazil.compiler.flattening.layout import join
from frazil.testing._anatomy import Anatomy
from frazil.testing._audit import Audit, usual_size
from frazil.testing._bench import Bench
from frazil.testing._boundary import is_for_heat, of_kind, typical
from frazil.testing._rig import Record
from frazil.testing._survey import Survey
from frazil.testing._wording import amount

_HOTTEST = 1e4  # K, beyond any flame that a block could hold the fuel for
_MARGIN = 0.01  # K, for a temperature that a block computes only roughly
_ROUNDING = 1e-9  # of the largest heat flow
_STIR = 1e-3  # of the usual rate of a temperature
_STILL = 1e-6  # of a usual flow
_WILDEST = 1e3  # times its nominal size, for a stream


class Bounds:
    """Between fixed reservoirs, the temperatures and streams of a store cannot run away."""

    def __init__(self, bench: Bench, audits: Iterable[Audit]) -> None:
        kinds = {name: type(member.declaration) for name, member in bench._ports.items()}
        flows = (f"{name}.{key}" for name, kind in kinds.items() for key in of_kind(kind, "flow"))
        is_driven = any(map(bench._is_held, flows)) or any(map(_may_work, kinds.values()))
        stores = [] if is_driven else [audit for audit in audits if audit.stores.any()]
        self._bounds = [bound for audit in stores for bound in _bounds_of(audit)]
        self.names = [name for name, *_ in self._bounds]

    def first_breach(self, record: Record) -> tuple[int, str] | None:
        """The first row of a run in which a variable has left its bounds, and that in words."""
        found = []
        for name, unit, low, high in self._bounds if len(record.time) else ():
            values = record[name].reshape(len(record.time), -1)
            is_inside = (low <= values) & (values <= high)
            # What starts far below any real temperature is a difference.
            counts = is_inside[0] & (values[0] > LIQUID_NITROGEN if unit == "K" else True)
            for row, element in np.argwhere(~is_inside & counts)[:1]:
                value = amount(values[row, element], unit)
                found.append((int(row), f"{name} reaches {value} in {record.time[row]:.3g} s"))
        return min(found, default=None)


def check_kelvin(audit: Audit, survey: Survey) -> None:
    for name, port in audit.ports.items() if survey.conditions else ():
        for key in (key for key, each in port._members.items() if each.unit == "K"):
            if np.all(survey.record[join(audit.path, f"{name}.{key}")] < 0):
                raise ModelError(
                    f"{audit.name} breaks the second law: {name}.{key} is always below absolute "
                    "zero. Check the signs of its equation, and that temperatures are in kelvin."
                )


def check_stores(audit: Audit, survey: Survey, anatomy: Anatomy) -> None:
    """The checks for a block that has a temperature for every store."""
    if not (audit.stores.any() and "energy" in audit.terms and survey.conditions):
        return
    if not (own := _store_temperatures(audit, survey, anatomy)):
        return
    T = np.concatenate(list(own.values()))
    rates = np.hstack([survey.trend(name).reshape(len(survey.conditions), -1) for name in own])
    if all(is_for_heat(type(port)) for port in audit.ports.values()):
        _check_downhill(audit, survey, T)
        if audit.stores.sum() == 1:
            _check_capacity(audit, survey, rates)
    if not np.ptp(T):
        _check_equilibrium(audit, survey, rates)


def _check_downhill(audit: Audit, survey: Survey, stores: np.ndarray) -> None:
    """Raise if a block with heat ports alone gives heat to what is hotter than all its sources.

    Or if it takes heat from what is colder than all its sinks.
    """
    kinds = {name: type(port) for name, port in audit.ports.items()}
    # With a third port, heat may drive it, as it does an absorption chiller.
    if len(kinds) > 2 or audit.terms["energy"].ports != tuple(kinds):
        return
    names = (join(audit.path, f"{n}.{of_kind(kind, 'potential')[0]}") for n, kind in kinds.items())
    T = np.hstack([survey.record[name].reshape(len(survey.conditions), -1) for name in names])
    *inflows, supplied = audit.rates(survey, "energy")
    Q_flow = np.hstack(inflows)
    is_fair = (supplied[:, 0] == 0) & ~audit.is_warning(survey)
    for sign, words in (
        (1, "gives heat to a port that is hotter"),
        (-1, "takes heat from a port that is colder"),
    ):
        is_served = sign * Q_flow < -_ROUNDING * abs(Q_flow).max()
        limit = np.max(sign * T, axis=1, where=~is_served, initial=(sign * stores).max())
        is_uphill = is_served & (sign * T > limit[:, None] + _MARGIN)
        for row in np.flatnonzero(is_uphill.any(axis=1) & is_fair)[:1]:
            raise ModelError(
                f"{audit.name} breaks the second law. It {words} than all its stores, which reach "
                f"{sign * (sign * stores).max():.6g} K, with {audit.described(survey, row)}. Check "
                "the signs and terms of its heat flows; a flow is positive into the block."
            )


def _check_capacity(audit: Audit, survey: Survey, rates: np.ndarray) -> None:
    """Raise if a single store cools as it takes in heat, which would let it draw ever more."""
    gross, _, net, _ = audit.flows(survey, "energy", audit.changes(survey))
    blur = _HOTTEST * survey.blur
    following = np.sign(net)[:, None] * rates
    is_inverted = (following.max(axis=1) <= 0) & (following.min(axis=1) < -blur)
    is_fair = (abs(net) > _STILL * gross.max()) & ~audit.is_warning(survey)
    for row in np.flatnonzero(is_inverted & is_fair)[:1]:
        raise ModelError(
            f"{audit.name} breaks the second law. Its temperature falls as its energy rises, with "
            f"{audit.described(survey, row)}. Check the sign of its heat capacity."
        )


def _check_equilibrium(audit: Audit, survey: Survey, rates: np.ndarray) -> None:
    """Raise if stores of one temperature drift apart, while all that enters leaves as it came."""
    is_still = ~audit.is_warning(survey) & (survey.record[join(audit.path, "audit_work")] == 0)
    for quantity, terms in audit.terms.items():
        *inflows, supplied = audit.rates(survey, quantity)
        gross, _, net, _ = audit.flows(survey, quantity, audit.changes(survey))
        is_still &= (supplied[:, 0] == 0) & (abs(net) <= _STILL * usual_size(gross))
        for name, inflow in zip(terms.ports, inflows, strict=True):
            if not of_kind(type(audit.ports[name]), "stream"):
                is_still &= abs(inflow).max(axis=1) <= _STILL * usual_size(gross)
    for name, port in audit.ports.items():
        for key in of_kind(type(port), "stream"):
            leaving = survey.record[join(audit.path, f"{name}.{key}")]
            is_same = np.isclose(audit.crossing(survey, name)[key], leaving, 1e-9, 0)
            is_still &= is_same.reshape(len(is_still), -1).all(axis=1)
    least = _STIR * usual_size(np.nan_to_num(abs(rates).max(axis=1))) + _HOTTEST * survey.blur
    is_parting = (rates.max(axis=1) > least) & (rates.min(axis=1) < -least)
    for row in np.flatnonzero(is_still & is_parting)[:1]:
        raise ModelError(
            f"{audit.name} breaks the second law. Its stores have one temperature and nothing "
            f"drives them, yet one warms by {rates[row].max():.3g} K/s and another cools, with "
            f"{audit.described(survey, row)}. Check the flows between its stores."
        )


def _store_temperatures(audit: Audit, survey: Survey, anatomy: Anatomy) -> dict[str, np.ndarray]:
    """The temperatures that the state alone decides, if there is one for every store."""
    found = {}
    for name in audit.temperatures:
        values = survey.record[name]
        if not np.ptp(values, axis=0).any() and np.all(values[0] > LIQUID_NITROGEN):
            found[name] = np.ravel(values[0])
    is_covered = anatomy.states_behind(list(found))[audit.stores].all()
    return found if is_covered and sum(map(len, found.values())) >= audit.stores.sum() else {}


def _may_work(port: type[Port]) -> bool:
    """Whether a port is for neither a stream nor heat, as a shaft or a wire is."""
    members = port._members.values()
    return not any(each.kind == "stream" or each.unit == "K" for each in members)


def _bounds_of(audit: Audit) -> Iterator[tuple[str, str | None, float, float]]:
    members = dict(audit.block._members)
    for name, port in audit.ports.items():
        members |= {f"{name}.{key}": each for key, each in port._members.items()}
        for key in of_kind(type(port), "stream"):
            if port._members[key].nominal is not None:
                most = _WILDEST * typical(type(port), key)
                yield join(audit.path, f"{name}.{key}"), port._members[key].unit, -most, most
    for name, member in members.items():
        if member.unit == "K" and member.kind in ("variable", "output", "potential", "stream"):
            yield join(audit.path, name), "K", 0.0, _HOTTEST

"""How a circuit starts: at rest, from a charge and a temperature."""

from typing import Any

import frazil.blocks as fz
from frazil.library.refrigeration._port import _Filled


class _Charged(_Filled):
    """A volume that starts in equilibrium."""

    volume: fz.Parameter = fz.parameter("m3", above=0, doc="Inner volume")
    T_start: fz.Parameter = fz.parameter("K", default=293.15, doc="Temperature at the start")
    charge: fz.Parameter = fz.parameter(
        "kg",
        default=lambda self: (
            self.volume * self.refrigerant.density_vapour(self.refrigerant.p_dew(self.T_start))
        ),
        above=0,
        doc="Mass at the start; else that of saturated vapour",
    )

    def _energy_start(self) -> Any:
        return self.charge * self.refrigerant.internal_energy(
            self.charge / self.volume, self.T_start
        )

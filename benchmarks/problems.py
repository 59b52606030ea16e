"""The constants of the problems, for the engines that do not take them from frazil's library.

SciPy is imported where it is used, so that no engine is charged for an import it does not need.
"""

import numpy as np

# The plate freezer of Backi and Gravdahl. Enthalpy is zero where melting begins.
PLATE_TIMES = np.linspace(0, 6000, 101)
T_PLATE, T_AIR, T_FRESH, T_SOLID, BAND = 235.0, 278.0, 283.0, 271.5, 1.0
THICKNESS, HEIGHT, DENSITY = 0.1, 0.5, 950.0
CP_FROZEN, CP_FRESH, K_FROZEN, K_FRESH = 2200.0, 3800.0, 1.8, 0.5
MELTING = 280e3 + (CP_FROZEN + CP_FRESH) / 2 * BAND
H_FRESH = MELTING + CP_FRESH * (T_FRESH - T_SOLID - BAND)
H_NOMINAL = 1e5
# Kirchhoff's potential against enthalpy: a line in each phase, and a parabola across the band.
SLOPE_FROZEN, SLOPE_FRESH = K_FROZEN / CP_FROZEN, K_FRESH / CP_FRESH
SLOPE_BAND, BEND = K_FROZEN * BAND / MELTING, (K_FRESH - K_FROZEN) * BAND / (2 * MELTING**2)
KIRCHHOFF_PLATE = K_FROZEN * (T_PLATE - T_SOLID)

# The display case of Christensen, at 1.5 bar. Its load changes every two hours.
PERIOD, SHIFT, LOADS = 3.0, 7200.0, (3000.0, 1800.0)
C_GOODS, C_AIR, C_WALL = 200e3, 50e3, 200e3
G_GOODS, G_WALL, G_EVAPORATOR = 300.0, 500.0, 3000.0
T_EVAP = (-4.3544 * 1.5 + 29.2240) * 1.5 - 51.2005 + 273.15
LATENT_HEAT = ((0.0217 * 1.5 - 0.1704) * 1.5 + 2.2988) * 1e5
M_FLOW_MAX, CASE_START = 0.025, (278.65, 278.65, 272.65, 0.06002)
SETPOINT, GAIN, TI, BIAS = 278.65, 0.4, 400.0, 0.6102

# A rod at 300 K, and a chain of capacitors and conductors that obeys the same equations.
ROD_START, ROD_END = 300.0, 400.0


def case_times(hours):
    """Every minute."""
    return np.arange(hours * 60 + 1) * 60.0


def plate_conduction(cells, rows):
    """A and b of dh/dt = A kirchhoff(h) + b, in finite volumes, with the top row first."""
    from scipy import sparse

    air = (K_FROZEN + K_FRESH) / 2 * BAND + K_FRESH * (T_AIR - T_SOLID - BAND)
    A, b = _line(cells, THICKNESS, KIRCHHOFF_PLATE, KIRCHHOFF_PLATE)
    if rows:
        down, top = _line(rows, HEIGHT, air, None)
        A, b = sparse.kronsum(A, down), np.add.outer(top, b).ravel()
    return sparse.csr_array(A / DENSITY), b / DENSITY


def _line(n, length, *ends):
    from scipy import sparse

    diagonal, b = np.full(n, -2.0), np.zeros(n)
    for cell, held in zip((0, -1), ends, strict=True):
        diagonal[cell] += 1 if held is None else -1
        b[cell] += 2 * (held or 0)
    A = sparse.diags_array([np.ones(n - 1), diagonal, np.ones(n - 1)], offsets=[-1, 0, 1])
    return A * (n / length) ** 2, b * (n / length) ** 2


def plate_temperature(h):
    melted = np.clip(h, 0, MELTING)
    return T_SOLID + melted * BAND / MELTING + (h - melted) / np.where(h < 0, CP_FROZEN, CP_FRESH)


def exact_rod(cells, k, stop):
    """Mirrored at its insulated end, the rod is held at both, and decays in sine modes."""
    from scipy.fft import dst, idst

    angles = np.pi * np.arange(1, 2 * cells + 1) / (2 * cells + 1)
    modes = dst(np.full(2 * cells, ROD_START - ROD_END), type=1)
    return ROD_END + idst(modes * np.exp(-4 * k * stop * np.sin(angles / 2) ** 2), type=1)[:cells]

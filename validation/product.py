"""Prints the product block beside exact solutions and beside Plank's and Pham's times."""

import numpy as np
from scipy import optimize, special

import frazil as fz
from frazil.library import freezing_time, materials, thermal
from frazil.library.product import Product

SHAPES = ("slab", "cylinder", "sphere")
# With a radius of 1 m, time is the Fourier number and h is the Biot number.
UNIT_SOLID = materials.Solid(density=1, cp=1, k=1)


def series(shape: str, biot: float, fourier: float, terms: int = 40) -> np.ndarray:
    """The exact centre, mean and surface temperature, as shares of the first difference."""
    d = SHAPES.index(shape) + 1

    def mode(x, order=0):  # cos x, J0(x) or sin x / x, up to a factor; order 1 is minus its slope
        return special.jv(d / 2 - 1 + order, x) / x ** (d / 2 - 1)

    def surface_balance(x):
        return x * mode(x, 1) - biot * mode(x)

    grid = np.linspace(1e-6, terms * np.pi, 50 * terms)
    brackets = np.flatnonzero(np.diff(np.sign(surface_balance(grid))))
    roots = np.array([optimize.brentq(surface_balance, *grid[i : i + 2]) for i in brackets])
    surface = 2 * biot / (roots**2 + biot**2 + (2 - d) * biot) * np.exp(-(roots**2) * fourier)
    return np.array([mode(1e-9) / mode(roots), d * biot / roots**2, roots**0]) @ surface


def cooled(product: Product, T: fz.Value) -> fz.System:
    plant = fz.System("cooled")
    surroundings = plant.add("surroundings", thermal.TemperatureSource(T=T))
    plant.connect(surroundings.port, plant.add("product", product).port)
    return plant


def series_error(shape: str, cells: int, spacing: str = "width") -> float:
    """The largest error of core, mean and surface, at Bi = 5 and Fo = 0.2."""
    product = Product(
        material=UNIT_SOLID, shape=shape, cells=cells, spacing=spacing, radius=1, h=5, T_start=400
    )
    result = fz.simulate(cooled(product, 300), stop=0.2, rtol=1e-10, atol=1e-9)
    found = [result[f"product.{name}"][-1] for name in ("T_core", "T_equalised", "T_surface")]
    return float(np.abs((np.array(found) - 300) / 100 - series(shape, 5, 0.2)).max())


def pham_example() -> dict[str, float]:
    """Hours to freeze a 10 cm carton from 5 to -18 degC, in air at -35 degC."""
    carton = {"thickness": 0.1, "h": 20, "resistance": 0.01}
    frozen = {"k_frozen": 1.4, "latent_heat": 247e3}
    both = carton | frozen | {"T_ambient": "-35 degC", "density_frozen": 1000}
    pham = freezing_time.pham(
        **both,
        T_start="5 degC",
        T_end="-18 degC",
        density_unfrozen=1050,
        cp_unfrozen=3349,
        cp_frozen=1800,
    )

    def simulated(material: materials.Material) -> float:
        plant = cooled(Product(material=material, cells=40, T_start="5 degC", **carton), "-35 degC")
        return fz.simulate(plant, stop="20 h", until={"product.T_core": "-18 degC"}).time[-1]

    # One density serves both phases, so the unfrozen specific heat carries the ratio of the two.
    # The example has no unfrozen conductivity; 0.5 W/(m K) is that of lean meat.
    sharp = materials.PhaseChange(
        **frozen,
        density=1000,
        cp_frozen=1800,
        cp_unfrozen=3349 * 1.05,
        k_unfrozen=0.5,
        T_freeze="-1 degC",
    )
    # The same heat in all, with ice that forms as it does in a food.
    t = np.r_[np.geomspace(-40, -1, 40), 10]
    ice = (1 + 1 / np.minimum(t, -1)) / (1 - 1 / 18)
    gradual = materials.Tabulated(
        T=t + 273.15,
        enthalpy=np.where(t < -1, 1800, 3349 * 1.05) * (t + 1) - 247e3 * ice,
        conductivity=0.5 + 0.9 * ice,
        density=1000,
    )
    seconds = {
        "Plank": freezing_time.plank(**both, T_freeze="-1 degC"),
        "Pham": pham,
        "simulated, all ice forms at -1 degC": simulated(sharp),
        "simulated, ice forms gradually below -1 degC": simulated(gradual),
    }
    return {name: time / 3600 for name, time in seconds.items()}


if __name__ == "__main__":
    print("| shape | error, 10 cells | 20 cells | 40 cells | order |\n|---|---|---|---|---|")
    for shape in SHAPES:
        errors = [series_error(shape, cells) for cells in (10, 20, 40)]
        order = np.log2(errors[1] / errors[2])
        print(f"| {shape} | {' | '.join(f'{error:.2e}' for error in errors)} | {order:.2f} |")
    print("\n| method | hours | against Pham |\n|---|---|---|")
    hours = pham_example()
    for name, time in hours.items():
        print(f"| {name} | {time:.2f} | {100 * (time / hours['Pham'] - 1):+.1f} % |")

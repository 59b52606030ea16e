"""Kalman filters, which run inside a simulation or over logged data."""

from frazil.library.estimation._extended import ExtendedKalmanFilter
from frazil.library.estimation._linear import KalmanFilter
from frazil.library.estimation._log import Estimates
from frazil.library.estimation._switched import SwitchedKalmanFilter

__all__ = ["Estimates", "ExtendedKalmanFilter", "KalmanFilter", "SwitchedKalmanFilter"]

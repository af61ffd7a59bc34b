"""Model-based prognostics for a pneumatic valve, after Daigle and Goebel (2011)."""

from prognostics.pneumatic.damage import Damage
from prognostics.pneumatic.logs import Log, Sensors
from prognostics.pneumatic.parameters import Valve
from prognostics.pneumatic.prediction import Predictor
from prognostics.pneumatic.prognosis import Prognosis
from prognostics.pneumatic.simulation import Simulation, simulate

__all__ = ["Damage", "Log", "Predictor", "Prognosis", "Sensors", "Simulation", "Valve", "simulate"]

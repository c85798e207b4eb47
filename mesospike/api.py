"""The names that `import mesospike` offers: every one that is imported here.

`X as X` tells type checkers that a name is passed on.
"""

from coupling import *  # noqa: F403
from mesocore.errors import InputError as InputError
from mesocore.errors import MesospikeWarning as MesospikeWarning
from mesocore.errors import UnitError as UnitError
from mesocore.values import Lorentzian as Lorentzian
from mesocore.values import Normal as Normal
from mesocore.values import Uniform as Uniform
from mesoscale import *  # noqa: F403
from mesospike.circuitfile.writer import save_circuit as save_circuit
from mesospike.fitting.fit import fit_surrogate as fit_surrogate
from mesospike.fitting.surrogates import Surrogates as Surrogates
from mesospike.fitting.validation.check import check_surrogates as check_surrogates
from mesospike.fitting.validation.report import SurrogateReport as SurrogateReport
from mesospike.loading import load_circuit as load_circuit
from mesospike.measures.measure import Measure as Measure
from mesospike.protocols.drug import Drug as Drug
from mesospike.protocols.fi_curve import fi_curve as fi_curve
from mesospike.protocols.phase_resetting import phase_resetting_curve as phase_resetting_curve
from mesospike.results.result import Result as Result
from mesospike.simulation.run_errors import Interrupted as Interrupted
from mesospike.simulation.run_errors import RunError as RunError
from mesospike.simulation.simulation import Simulation as Simulation
from mesospike.simulation.simulation import simulate as simulate
from mesospike.simulation.to_brian2 import CircuitNetwork as CircuitNetwork
from mesospike.simulation.to_brian2 import to_brian2 as to_brian2
from mesospike.sweeps.result import Sweep as Sweep
from mesospike.sweeps.sweep import sweep as sweep
from mesospike.sweeps.tune import Tuning as Tuning
from mesospike.sweeps.tune import tune as tune
from spiking import *  # noqa: F403

"""The CA1 pyramidal cell of Hajós et al. (2004), on a reduced tree."""

from brian2 import cm, metre, ms, msiemens, mV, ohm, uA, uF, uM, um

from mesocore.errors import located
from mesocore.values import Value
from spiking import channels
from spiking.neurons.branched import BranchedCell
from spiking.neurons.membrane import Channel, Pool, membrane
from spiking.neurons.morphology import Morphology
from spiking.neurons.section import Section

_MS_CM2 = msiemens / cm**2
_INTO_SHELL = 0.0518 * uM / ms / (uA / cm**2)  # calcium current into a shell 1 µm deep

# Densities in mS/cm² from `taper` outwards.
_FAR = {"Na": 0, "DR": 0.213, "M": 0.167, "A": 0, "Ca": 0.22, "AHP": 0.04, "CT": 2}

# The name, the parent, the length and the diameter in µm, and how many alike it stands for.
_SECTIONS = [
    ("basal_1", "soma", 80, 2, 10),
    ("basal_2", "basal_1", 80, 1.2, 28),
    ("basal_3", "basal_2", 80, 1, 30),
    ("trunk_1", "soma", 100, 5, 1),
    ("trunk_2", "trunk_1", 100, 4, 1),
    ("trunk_3", "trunk_2", 100, 3.5, 1),
    ("trunk_4", "trunk_3", 100, 3, 1),
    *((f"oblique_{k}", f"trunk_{k + 1}", 120, 1.2, 20) for k in (1, 2, 3)),
    *((f"tuft_{k}", "trunk_4", 200, 1.33, 5) for k in (1, 2, 3)),
]


def _section(name: str, parent: str, length: float, diameter: float, count: int) -> Section:
    kind = name.partition("_")[0]
    region = kind if kind == "basal" else ("apical", kind)
    return Section(name, length * um, diameter * um, parent=parent, region=region, count=count)


def branched_pyramidal(*, compartments: int = 14, **values: Value) -> BranchedCell:
    """A branched CA1 pyramidal cell of 66,800 µm², with Na, DR, M, A, Ca, AHP, CT and h currents.

    After Hajós et al. (2004), who give its area and each density at the soma and far from it. The
    tree is our own: a soma and 13 sections, in the regions `basal` and `apical` (`trunk`, `oblique`
    and `tuft`). So is the distance `taper`, which was chosen so that 600 pA gives a theta rate;
    that rate is therefore no prediction. Unlike a real cell, this one fires slowly without input. A
    spike is counted when the soma crosses -10 mV. Use a step of 0.025 ms.

    The kinetics are those of `warman_sodium`, `warman_potassium`, `warman_m_current`, `a_current`,
    `warman_calcium`, `ct_current`, `ahp_current` and `pyramidal_h_current` in `channels`. The fast
    calcium pool `Ca1` acts on CT, and the slow one, `Ca2`, on AHP.

    The conductance densities and the capacitance below are those of the soma. `g_h` grows along the
    apical tree and is zero in the basal one, the dendrites have a leak and a capacitance of their
    own, and the other densities fall linearly to fixed values at the distance `taper`. The cell's
    `profiles` hold these rules.

    Args:
        compartments: The number of compartments, the soma included; 14 or more. Default: 14.
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        capacitance: The membrane's capacitance per area. Default: 0.75 µF/cm².
        g_L: The conductance density of the leak. Default: 0.01429 mS/cm².
        E_L: Its reversal potential. Default: -67 mV.
        g_Na: The conductance density of the sodium current. Default: 90 mS/cm².
        E_Na: Its reversal potential. Default: 45 mV.
        g_DR: The conductance density of the delayed rectifier. Default: 4.5 mS/cm².
        E_DR: Its reversal potential. Default: -85 mV.
        g_M: The conductance density of the M current. Default: 3.75 mS/cm².
        E_M: Its reversal potential. Default: -85 mV.
        g_A: The conductance density of the A current. Default: 60 mS/cm².
        E_A: Its reversal potential. Default: -85 mV.
        g_Ca: The conductance density of the calcium current. Default: 5 mS/cm².
        outside_Ca: The calcium concentration outside the cell. Default: 1.2 mM.
        g_CT: The conductance density of the fast calcium-dependent current. Default: 140 mS/cm².
        E_CT: Its reversal potential. Default: -85 mV.
        g_AHP: The conductance density of the afterhyperpolarising current. Default: 0.9 mS/cm².
        E_AHP: Its reversal potential. Default: -85 mV.
        g_h: The conductance density of the h current. Default: 1 mS/cm².
        E_h: Its reversal potential. Default: 0 mV.
        influx_Ca1: The rise of `Ca1` per inward calcium current. Default: 0.03626 µM/ms/(µA/cm²).
        rest_Ca1: Its concentration at rest. Default: 0.05 µM.
        tau_Ca1: The time constant of its return to rest. Default: 0.9 ms.
        influx_Ca2: The rise of `Ca2` per inward calcium current. Default: 0.001243 µM/ms/(µA/cm²).
        rest_Ca2: Its concentration at rest. Default: 0.05 µM.
        tau_Ca2: The time constant of its return to rest. Default: 1000 ms.
        taper: The distance over which the densities fall from those of the soma. Default: 150 µm.
        current: The input: the current injected into the soma, until a signal drives it.
            Default: 0 pA.

    Returns:
        A `BranchedCell`. Each compartment has the voltage `v`, both pools and all the gates.
    """
    parts: list[Channel | Pool] = [
        channels.leak(1 / (7 * ohm * metre**2), -67 * mV),
        channels.warman_sodium(90 * _MS_CM2),
        channels.warman_potassium(4.5 * _MS_CM2),
        channels.warman_m_current(3.75 * _MS_CM2),
        channels.a_current(60 * _MS_CM2),
        channels.warman_calcium(5 * _MS_CM2, pool="Ca1"),
        channels.ct_current(140 * _MS_CM2, pool="Ca1"),
        channels.ahp_current(0.9 * _MS_CM2, pool="Ca2"),
        channels.pyramidal_h_current(1 * _MS_CM2),
        Pool("Ca1", channel="Ca", influx=0.7 * _INTO_SHELL, rest=0.05 * uM, tau=0.9 * ms),
        Pool("Ca2", channel="Ca", influx=0.024 * _INTO_SHELL, rest=0.05 * uM, tau=1000 * ms),
    ]
    near, out = "max(0, 1 - distance/taper)", "distance/(500*um)"
    profiles = {
        **{f"g_{x}": f"g_{x}*{near} + {far}*mS/cm**2*(1 - {near})" for x, far in _FAR.items()},
        "g_h": {"basal": 0 * _MS_CM2, "apical": f"g_h*(1 + 9*{out})"},
        "g_L": {
            "basal": "1/(4.59*ohm*metre**2)",
            "apical": f"1/((4.59 + 1.01*{out})*ohm*metre**2)",
        },
        "capacitance": {"basal": 1.144 * uF / cm**2, "apical": f"(1.144 - 0.207*{out})*uF/cm**2"},
    }
    with located("branched_pyramidal"):
        tree = Morphology(20 * um, [_section(*row) for row in _SECTIONS]).refined(compartments)
        soma = membrane(
            parts,
            area=tree.areas[0] * metre**2,
            capacitance=0.75 * uF / cm**2,
            threshold="v > -10*mV",
            parameters={"taper": 150 * um},
            initial={"c_CT": 0, "q_AHP": 0},
        )
        cell = BranchedCell(soma, tree, resistivity=1.5 * ohm * metre, profiles=profiles)
        return cell.replace(values) if values else cell

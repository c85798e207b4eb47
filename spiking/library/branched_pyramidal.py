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
    """A CA1 pyramidal cell of 66,800 µm², with Na, DR, M, A, Ca, AHP, CT and h currents.

    After Hajós et al. (2004), who give its area and each density at the soma and far from it. The
    tree is our own: a soma and 13 sections, in the regions `basal` and `apical` (`trunk`, `oblique`
    and `tuft`). So is the distance `taper`, 150 µm, over which densities fall from their values at
    the soma. It was chosen so that 600 pA gives a theta rate, which is therefore no prediction.
    Unlike a real cell, this one fires slowly without input. Use a step of 0.025 ms.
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

"""The CA1 pyramidal cell of Hajós et al. (2004), on a reduced tree."""

from brian2 import cm, metre, ms, msiemens, mV, ohm, uA, uF, uM, um

from mesocore.errors import located
from mesocore.values import Value
from spiking import channels
from spiking.neurons.branched import BranchedCell
from spiking.neurons.membrane import Pool, membrane
from spiking.neurons.morphology import Morphology
from spiking.neurons.section import Section

_MS_CM2 = msiemens / cm**2
_INTO_SHELL = 0.0518 * uM / ms / (uA / cm**2)  # calcium current into a shell 1 µm deep

# Densities in mS/cm² from `taper` outwards.
_FAR = {"Na": 0, "DR": 0.213, "M": 0.167, "A": 0, "Ca": 0.22, "AHP": 0.04, "CT": 2}


def _tree() -> Morphology:
    def chain(region: str, length: float, sizes: list[tuple[float, int]]) -> list[Section]:
        return [
            Section(
                f"{region}_{k + 1}",
                length * um,
                diameter * um,
                parent=f"{region}_{k}" if k else "soma",
                region=region if region == "basal" else ("apical", region),
                count=count,
            )
            for k, (diameter, count) in enumerate(sizes)
        ]

    def twigs(
        region: str, length: float, diameter: float, count: int, on: list[int]
    ) -> list[Section]:
        return [
            Section(
                f"{region}_{k + 1}",
                length * um,
                diameter * um,
                parent=f"trunk_{trunk}",
                region=("apical", region),
                count=count,
            )
            for k, trunk in enumerate(on)
        ]

    return Morphology(
        20 * um,
        [
            *chain("basal", 80, [(2, 10), (1.2, 28), (1, 30)]),
            *chain("trunk", 100, [(5, 1), (4, 1), (3.5, 1), (3, 1)]),
            *twigs("oblique", 120, 1.2, count=20, on=[2, 3, 4]),
            *twigs("tuft", 200, 1.33, count=5, on=[4, 4, 4]),
        ],
    )


def branched_pyramidal(*, compartments: int = 14, **values: Value) -> BranchedCell:
    """A CA1 pyramidal cell of 66,800 µm², with Na, DR, M, A, Ca, AHP, CT and h currents.

    After Hajós et al. (2004), who give its area and each density at the soma and far from it. The
    tree is our own: a soma and 13 sections, in the regions `basal` and `apical` (`trunk`, `oblique`
    and `tuft`). So is the distance `taper`, 150 µm, over which densities fall from their values at
    the soma. It was chosen so that 600 pA gives a theta rate, which is therefore no prediction.
    Unlike a real cell, this one fires slowly without input. Use a step of 0.025 ms.
    """
    parts = [
        channels.leak(1 / (7 * ohm * metre**2), -67 * mV),
        channels.warman_sodium(90 * _MS_CM2),
        channels.warman_potassium(4.5 * _MS_CM2),
        channels.warman_m_current(3.75 * _MS_CM2),
        channels.a_current(60 * _MS_CM2),
        channels.warman_calcium(5 * _MS_CM2, pool="Ca1"),
        channels.ct_current(140 * _MS_CM2, pool="Ca1"),
        channels.ahp_current(0.9 * _MS_CM2, pool="Ca2"),
        channels.pyramidal_h_current(1 * _MS_CM2),
    ]
    pools = [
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
        tree = _tree().refined(compartments)
        soma = membrane(
            [*parts, *pools],
            area=tree.areas[0] * metre**2,
            capacitance=0.75 * uF / cm**2,
            threshold="v > -10*mV",
            parameters={"taper": 150 * um},
            initial={"c_CT": 0, "q_AHP": 0},
        )
        cell = BranchedCell(soma, tree, resistivity=1.5 * ohm * metre, profiles=profiles)
        return cell.replace(values) if values else cell

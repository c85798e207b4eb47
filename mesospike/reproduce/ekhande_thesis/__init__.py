"""The figures and claims of Ekhande's thesis on delayed feed-forward inhibition.

Figures have the numbers of those on somatic inhibition, and show dendritic inhibition beside it.
"""

from mesospike.reproduce.ekhande_thesis import activity, cells, firing, following
from mesospike.reproduce.paper_figure import PaperFigure


def paper_figures(seed: int) -> dict[str, PaperFigure]:
    """Every figure by its number, in the thesis's order."""
    families = activity, cells, firing, following
    return {name: x for family in families for name, x in family.paper_figures(seed).items()}

"""Computing a paper's figures on a cluster, and saving each as it ends."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from distributed import Client, as_completed

from mesocore.files.atomic_write import replacing
from mesospike.reproduce.claims import Claim
from mesospike.reproduce.paper_figure import PaperFigure

REPORT = "report.json"


def file_names(figures: Iterable[str]) -> list[str]:
    """Everything that `write` writes for these figures."""
    return [REPORT, *map(_picture, figures)]


def write(
    figures: Mapping[str, PaperFigure], folder: Path, client: Client
) -> Iterator[tuple[str, list[Claim] | Exception]]:
    """Yield each figure's name once it is saved, with its claims or with what made it fail.

    The report always holds the claims so far, in the order of `figures`.
    """
    earlier = {folder / name for name in file_names(figures)}
    names = {
        client.compute(figure.outcome(), priority=-rank): name
        for rank, (name, figure) in enumerate(figures.items())
    }
    claims: dict[str, list[Claim]] = {name: [] for name in figures}
    for future in as_completed(names, loop=client.loop):
        name = names[future]
        try:
            outcome = future.result()
        except Exception as error:  # one figure's failure should not cost the others
            yield name, error
            continue
        claims[name] = outcome.claims
        rows = [dataclasses.asdict(claim) for some in claims.values() for claim in some]
        picture = folder / _picture(name)
        # Both are written before any earlier file goes, and none stays beside a new one.
        with replacing(folder / REPORT, overwrite=True) as verdicts:
            verdicts.write_text(json.dumps(rows, indent=2) + "\n", encoding="utf-8")
            with replacing(picture, overwrite=True, outdated=earlier - {picture}) as drawing:
                drawing.write_bytes(outcome.png)
        earlier = set()
        yield name, outcome.claims


def _picture(figure: str) -> str:
    return f"figure-{figure}.png"

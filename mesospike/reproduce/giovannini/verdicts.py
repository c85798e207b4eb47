"""Two verdicts on each result: against the publication, and against an independent simulation.

The ranges for the independent simulation allow for its spread between seeds. The publication gives
no spread, so one rule serves for all of its figures: see `like_paper`.
"""

from collections.abc import Sequence

from mesospike.reproduce.claims import Check, Claim, Measured

SILENT = 0.1  # Hz


def like_paper(measured: Measured, published: float) -> Check:
    """Within 10%, or within 0.05 for κ; where the paper has silence, silent."""
    if "κ" in measured.name:
        return measured.near(published, 0.05)
    return measured.within(10, of=published) if published > SILENT else measured.below(SILENT)


def verdicts(
    topic: str, stated: str, *, paper: Sequence[Check] = (), independent: Sequence[Check] = ()
) -> list[Claim]:
    """`stated` is what the publication says of the `topic`."""
    sources = {"the paper": paper, "an independent simulation": independent}
    return [
        Claim.judged(f"{topic}: agrees with {source}", stated, *checks)
        for source, checks in sources.items()
        if checks
    ]

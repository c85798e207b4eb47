"""What counts as agreeing with a published value: one rule for all, since none has a spread."""

from mesospike.reproduce.claims import Check, Measured

SILENT = 0.1  # Hz


def like_paper(measured: Measured, published: float) -> Check:
    """Within 10%, or within 0.05 for κ; where the paper has silence, silent."""
    if "κ" in measured.name:
        return measured.near(published, 0.05)
    return measured.within(10, of=published) if published > SILENT else measured.below(SILENT)

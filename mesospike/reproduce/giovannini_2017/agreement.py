"""What counts as agreeing with a published value: one rule for all, since none has a spread."""

from mesospike.reproduce.claims import Check, Measured

SILENT = 0.1  # Hz


def like_paper(measured: Measured, published: float) -> Check:
    """Test for agreement within 10%, or 0.05 for κ; or for silence, where the paper has that."""
    if "κ" in measured.name:
        return measured.near(published, 0.05)
    return measured.within(10, of=published) if published > SILENT else measured.below(SILENT)

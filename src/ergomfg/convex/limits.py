"""Where `auto` may turn to sparse factors. The Snakefile reads this, so it imports nothing."""


def factors_fit(nodes: int, section: float) -> bool:
    """Whether they fit in memory. `section` counts the nodes across the grid's longest axis."""
    return section <= 48**2 and nodes <= 2**21

"""Sizes beyond which a rule is refused."""

NODES = 100_000
NODES_PER_PARAMETER = 100

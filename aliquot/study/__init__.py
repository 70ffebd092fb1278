"""Studies: reading and checking them, from a file or from Python."""

from aliquot.study.study import Study

__all__ = ["Study"]

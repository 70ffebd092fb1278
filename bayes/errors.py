"""What can be wrong with a prior."""


class PriorError(Exception):
    """A prior, or a rule for it, that cannot be used.

    Args:
        message: What is wrong, and what to do.
        parameter: The name of the parameter at fault, if one is. It is kept as an attribute.
    """

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter

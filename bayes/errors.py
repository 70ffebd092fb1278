class PriorError(Exception):
    """A prior, or a rule for it, that cannot be used. `parameter` names the one at fault, if one is."""

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter

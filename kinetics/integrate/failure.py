"""Why a pass could not go on."""


class Failure(Exception):
    """The reason, with "{}" for the time, then the time, and a remedy if the usual one will not do."""

"""The errors that anisoinv raises on purpose."""


class InputError(ValueError):
    """A file, key or value cannot be used. The message names it and gives the remedy."""


class ModeError(InputError):
    """A model has no such mode, or none that the solver can vouch for."""

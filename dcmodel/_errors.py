"""The package's exception and warning."""


class ModelError(ValueError):
    """The model cannot be read, or the chosen backend cannot take it."""


class ModelWarning(UserWarning):
    """The model is read in a way that its author may not expect."""


class OutOfTime(Exception):
    """The deadline passed while the model was read, or before a subproblem was solved."""

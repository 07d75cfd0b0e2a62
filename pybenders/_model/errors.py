"""The error that bad input raises."""


class InputError(ValueError):
    """A file, problem or option that cannot be used. The message names the cause."""


class Unsuitable(InputError):
    """A sound problem that the chosen method cannot take, though another may."""

"""The one exception that means "the input is wrong"."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""

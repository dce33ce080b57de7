"""The one exception that means "the input is wrong"."""

BAD_INPUT_STATUS = 2
"""The exit status of a command or a node that meets an InputError."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""

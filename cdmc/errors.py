"""The two ways to fail."""


class InputError(ValueError):
    """Something that the user can mend. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A run broke down on the way."""

"""The two failures that the command line reports in one line."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names it and the cause (exit code 2)."""


class RunError(RuntimeError):
    """The input was fine, but the run could not go on (exit code 1)."""

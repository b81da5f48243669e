"""The errors that a user can mend. The command line prints them and exits with status 2."""


class SatloopError(Exception):
    """Its message names the cause and the mend, and is fit to show as it is."""


class InputError(SatloopError):
    """A file, setting or argument is wrong."""


class EquipmentError(SatloopError):
    """A port, board, tool or package is missing, busy or unfit."""

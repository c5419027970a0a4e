"""The package's one exception."""


class PtbCbfError(Exception):
    """Bad input. The message names the cause and the remedy, and is fit to show as it is."""

"""The one error that fdlink raises on purpose."""


class FdlinkError(Exception):
    """Bad input, or a run that cannot go on. The message names the cause and what would be right."""

"""The one error that fdlink raises on purpose."""


class FdlinkError(Exception):
    """Bad input, or a run that cannot go on. The message names the cause and what would be right.

    >>> import fdlink
    >>> try:
    ...     fdlink.load({"node": {"tx_antenas": 2}})
    ... except FdlinkError as error:
    ...     print(error)
    The scenario: node.tx_antenas is not a known key. Did you mean tx_antennas?
    """

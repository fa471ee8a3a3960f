"""The largest files that are read. Each limit is checked before the data is unpacked."""

from fdlink.errors import FdlinkError

UNPACKED_BYTES = 512_000_000  # an array as complex128, or all the variables of a MATLAB v5 to v7 file
TEXT_BYTES = 128_000_000
NESTING = 20  # of MATLAB's structs and cells, and HDF5's groups
HDF5_NODES = 200_000


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise FdlinkError(
            f"{what} takes {size / 1e6:,.1f} MB; the limit is {limit / 1e6:,.0f} MB. Save a smaller part."
        )

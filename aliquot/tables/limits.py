"""Sizes beyond which a file is refused."""

FILE_BYTES = 50 * 2**20
UNPACKED_BYTES = 200 * 2**20  # of a workbook
CELLS = 2_000_000
HEADER_ROW = 200  # how far down the header is sought
HEADER_COLUMNS = 1000  # and how far to the right

"""Size limits on input. Each is far above real use, and is checked before any work."""

import datetime

MESSAGE_BYTES = 16 * 2**20
FILE_BYTES = 256 * 2**20  # also once unpacked
FILE_CELLS = 25_000_000
NESTING = 8
FILE_NESTING = 16
NAME_LENGTH = 64
INSTRUMENTS = 5_000  # in one portfolio, or one file
UNKNOWN_SYMBOLS = 10_000  # stored although no portfolio or [instruments] table names them
LARGEST_NUMBER = 1e18
SMALLEST_CLOSE = 1e-18
EARLIEST_DATE = datetime.date(1800, 1, 1)
COMMENT_LENGTH = 2000

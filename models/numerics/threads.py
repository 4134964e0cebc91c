"""How many threads share work whose parts are done apart, so that no figure depends on it."""

import os

THREADS = min(os.cpu_count() or 1, 8)

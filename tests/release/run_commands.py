"""A script that runs many command lines in one process, since each start costs seconds.

It reads a JSON list of argument lists, and writes each one's exit code, output and errors.
"""

import contextlib
import io
import json
import sys

from monitor.cli import main


def run(arguments):
    sys.argv, code = ["tailwatch", *arguments], 0
    out, errors = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return code, out.buffer.getvalue().decode(), errors.getvalue()


if __name__ == "__main__":
    json.dump([run(arguments) for arguments in json.load(sys.stdin)], sys.stdout)

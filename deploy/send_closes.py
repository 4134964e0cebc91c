"""Send one day's closes from your own script. It needs only the standard library.

python send_closes.py http://127.0.0.1:9750 2026-03-02 SPY=512.3 IEF=94.1
"""

import json
import os
import sys
import urllib.error
import urllib.request


def send(url: str, date: str, closes: dict[str, float]) -> int:
    """Returns how many were new, once they are on disk. Sending them again does no harm."""
    body = [{"symbol": symbol, "date": date, "close": close} for symbol, close in closes.items()]
    request = urllib.request.Request(f"{url}/api/v1/prices", json.dumps(body).encode())
    if token := os.environ.get("TAILWATCH_HTTP_TOKEN"):
        request.add_header("Authorization", f"Bearer {token}")
    with urllib.request.urlopen(request, timeout=60) as answer:
        return int(json.load(answer)["stored"])


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    pairs = (text.rpartition("=") for text in sys.argv[3:])
    try:
        print(send(sys.argv[1], sys.argv[2], {s: float(x) for s, _, x in pairs}), "stored")
    except urllib.error.HTTPError as refusal:
        sys.exit(f"refused: {refusal.read().decode()}")
    except (OSError, ValueError) as error:
        sys.exit(f"not sent: {error}")

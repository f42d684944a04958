"""Data for a page's script, which `interactive.js` opens."""

import base64
import gzip
import json


def packed(value: object) -> str:
    """Return gzipped JSON as base64.

    A driver's laps repeat nearly all of one figure, which gzip stores once. And no name in a user's
    file can end the script element that holds base64.
    """
    text = json.dumps(value, default=vars, separators=(",", ":"), allow_nan=False, check_circular=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()

"""Data for a page's script, which `unpack.js` opens."""

import base64
import gzip
import json


def packed(value: object) -> str:
    """Return gzipped JSON as base64, in which no user's text can end the element that holds it."""
    text = json.dumps(value, default=vars, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()

"""The server's settings that come from environment variables."""

import math
import os

from mortcore.errors import MortcoreError


def positive_number(variable: str, unit: str, flag: str) -> float | None:
    """None where it is not set. `flag` is the option of `mortcore app` that sets it."""
    if not (text := os.environ.get(variable)):
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise MortcoreError(f"{flag} or {variable} needs a number of {unit} above 0, not {text!r}.")
    return number

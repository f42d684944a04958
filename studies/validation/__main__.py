"""`python -m studies.validation DATA`, where DATA holds `races/` and the known batteries."""

import logging
import sys
from pathlib import Path

from studies.markdown import publish
from studies.validation import differences, error, fights, known, real

PAGE = "evidence/validation.md"

if len(sys.argv) != 2:
    sys.exit(__doc__)
logging.disable(logging.WARNING)
data = Path(sys.argv[1])
publish(PAGE, "charge", known.charges(data))
publish(PAGE, "hindsight", known.charges(data, hindsight=True))
publish(PAGE, "derates", known.derates(data))
publish(PAGE, "differences", differences.differences(data))
publish(PAGE, "modes", known.modes())
races = {name: real.analysed(data / "races" / name) for name in (*real.NEW_RULES, *real.OLD_RULES)}
publish(PAGE, "plausible", real.plausible(races))
publish(PAGE, "error", error.errors(data / "races"))
publish(PAGE, "fights", fights.consequences(races))
publish(PAGE, "passes", fights.passes(races))

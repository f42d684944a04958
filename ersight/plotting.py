"""Pictures for print, with matplotlib: `pip install 'ersight[plots]'`.

Each function draws from the public tables, on your own axes or else on a new figure, and returns the figure.
A new one is not pyplot's: save it with its `savefig`, or end a notebook's cell with it.
"""

from ersight.pages.pictures.engines import engines
from ersight.pages.pictures.laps import deployment_map, two_laps
from ersight.pages.pictures.overtake import overtake

__all__ = ["deployment_map", "engines", "overtake", "two_laps"]

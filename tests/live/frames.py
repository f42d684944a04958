import pandas as pd

from ersight.measures.table import KEYS
from tests.toy import by_sector


def last_word(frames):
    rows = pd.concat([frame.sectors for frame in frames if len(frame.sectors)])
    return by_sector(rows.drop_duplicates(list(KEYS), keep="last")).sort_index()

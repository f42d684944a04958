"""From a year and an event to a race folder."""

from numbers import Integral

from ersight.data.cleaning.feed import Feed
from ersight.data.files.output import PathLike
from ersight.data.progress import Progress, quietly
from ersight.data.race import Race
from ersight.data.sources.dates import SEASONS
from ersight.data.sources.fetched import SOURCES, check_race_folder, write_race
from ersight.data.sources.openf1.cache import default_folder
from ersight.data.sources.reading import log_notes
from ersight.errors import InputError, check_choice

YEARS = (SEASONS.start, 2100)


def fetch(
    year: int,
    event: str | int,
    *,
    session: str = "Race",
    source: str = "openf1",
    base_url: str | None = None,
    refresh: bool = False,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> Race:
    """Download a session, and return it as `read_race` would. `infer` takes it as it is.

    Args:
        year: The season.
        event: The event's name, country, circuit or round.
        session: Race, Sprint, Qualifying, Practice 1 and so on, or R, S, Q, FP1.
        source: "openf1", which is free, or "fastf1", which needs an F1 TV login.
        base_url: Another server of OpenF1's API.
        refresh: Ask OpenF1 again for what is in the cache, as it corrects its tables now and then.
        out: A race folder to write. It may replace a fetched race, but no other.
        progress: Told of each table as it arrives from OpenF1.
    """
    source = check_choice("source", source.lower(), SOURCES)
    if not isinstance(year, Integral):
        raise InputError(f"The year must be a whole number, not {year!r}.")
    if not YEARS[0] <= year <= YEARS[1]:
        raise InputError(f"The year is {year}, but must be {YEARS[0]} or later, in four digits.")
    if source == "fastf1" and (base_url is not None or refresh):
        raise InputError("--base-url and --refresh are for OpenF1. Leave them out with --source fastf1.")
    if out is not None:
        check_race_folder(out, "fetch")
    feed: Feed
    if source == "openf1":
        from ersight.data.sources.openf1.client import Client
        from ersight.data.sources.openf1.download import download

        with Client(base_url, cache=default_folder()) as client:
            feed = download(client, year, event, session, refresh, progress)
    else:
        from ersight.data.sources.fastf1 import download as fastf1_download

        feed = fastf1_download.download(year, event, session)
    race = feed.clean()
    if out is not None:
        write_race(race, feed.car_data, source, out)
    return log_notes(race)

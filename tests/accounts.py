from ersight.analysis.session.loaded import account_of
from ersight.api.sources import load


def account(source, physics=None, *, hindsight=True):
    return account_of(load(source, physics=physics), hindsight=hindsight)

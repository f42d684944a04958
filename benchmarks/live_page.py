"""The live page under load: `python -m benchmarks.live_page RACE`.

It replays a race at 60 times its speed to five browsers, and then lets many clients come and go.
"""

import gc
import sys
import threading
import time
import tracemalloc

import httpx
import numpy as np

import ersight
from ersight.analysis.session.loaded import Session
from ersight.live.board import Board
from ersight.live.follow import Frame
from ersight.live.web import serving
from tests.browser import chromium

SPEED, BROWSERS, VISITS = 60, 5, 200
NOTE_TIMES = """
window.shown = [];
new MutationObserver(() => shown.push([Number(document.title.split(" ")[0]), Date.now() / 1000]))
  .observe(document.querySelector("h1"), { childList: true });
"""


def play(source: Session, board: Board, arrived: list[float]) -> None:
    """Feed the board, with each frame's number as its title."""
    for frame in ersight.watch(source, speed=SPEED, advise_all=True):
        if len(frame.sectors):
            arrived.append(time.time())
            board.show(Frame(str(len(arrived)), frame.sectors, outline=frame.outline))
    board.end()


def kept_after_visits(board: Board) -> list[int]:
    """Return the bytes that the process holds after each of three rounds of clients that come and go."""
    kept = []
    with serving(board, 0) as address, httpx.Client(trust_env=False) as client:
        tracemalloc.start()
        for _ in range(3):
            for _ in range(VISITS):
                with client.stream("GET", address + "events") as stream:
                    next(stream.iter_lines())
            time.sleep(1)
            gc.collect()
            kept.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    return kept


def main(race: str) -> None:
    source, board = ersight.load(race), Board()
    arrived: list[float] = []
    last = ersight.infer(source).dropna(subset="time").groupby("driver")["charge_mj"].last()
    with serving(board, 0) as address, chromium() as browser:
        pages = [browser.new_page() for _ in range(BROWSERS)]
        for page in pages:
            page.goto(address)
            page.evaluate(NOTE_TIMES)
        player = threading.Thread(target=play, args=(source, board, arrived))
        player.start()
        player.join()
        delays, right, cars = [], 0, 0
        for page in pages:
            page.get_by_text("The race has ended.").wait_for()
            number, moment = np.array([one for one in page.evaluate("shown") if one[0] == one[0]]).T
            delays += list(moment[number.searchsorted(np.arange(len(arrived)) + 1)] - arrived)
            for row in page.locator("#tower tbody tr:not(.stopped)").all():
                cars += 1
                right += row.locator(".charge").inner_text() == f"{last[row.locator('th').inner_text()]:.1f}"
    print(f"{right} of {cars} final charges are those of infer.")
    print(f"A sector took {np.median(delays):.2f} s to reach the page, and at most {max(delays):.2f} s.")
    kept = ", ".join(f"{size / 1000:.0f}" for size in kept_after_visits(Board()))
    print(f"After each {VISITS} clients had left, {kept} kB were held.")


if __name__ == "__main__":
    main(*sys.argv[1:])

import threading
import types

from pybenders._parallel import threads
from pybenders._parallel.ranks import Team
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Monitor


def test_the_pieces_that_took_longest_go_first_next_time(monkeypatch):
    done = []
    monkeypatch.setattr(threads, "time", types.SimpleNamespace(perf_counter=lambda: sum(done)))
    with Workers(Team(Monitor(gap=0.0)), 1) as workers:
        for _ in range(2):
            workers.run(done.append, [2, 9, 1, 5], "kind", may_be_long=True)
    assert done == [2, 9, 1, 5, 9, 5, 2, 1]


def test_a_thread_that_is_lent_is_not_used():
    monitor, used = Monitor(gap=0.0), set()
    monitor.lent_threads = 1
    with Workers(Team(monitor), 2) as workers:
        workers.run(lambda _: used.add(threading.current_thread()), range(9), "kind")
    assert used == {threading.current_thread()}


def test_no_piece_begins_during_another_methods_turn():
    monitor, overlaps = Monitor(gap=0.0), []
    turn_began, second_began = threading.Event(), threading.Event()

    def take_a_turn():
        if not turn_began.is_set():
            turn_began.set()
            overlaps.append(second_began.wait(0.1))

    monitor.on_check = take_a_turn
    with Workers(Team(monitor), 1) as workers:
        workers.run(lambda do: do(), [turn_began.wait, second_began.set], "kind", may_be_long=True)
    assert overlaps == [False] and second_began.is_set()

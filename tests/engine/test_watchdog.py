import pytest

from bci_rt.engine.watchdog import StreamWatchdog


@pytest.mark.parametrize(("block_s", "borne_s"), [(0.1, 0.7), (1.0, 1.5)])
def test_the_silence_that_is_borne_follows_the_block_length(block_s, borne_s):
    watchdog = StreamWatchdog(100)
    for block in range(1, 6):
        assert watchdog.is_alive(count := round(100 * block * block_s), now_s := block * block_s)
    assert watchdog.is_alive(count, now_s + borne_s - 0.01)
    assert not watchdog.is_alive(count, now_s + borne_s + 0.01)


@pytest.mark.parametrize(("stalled_at_s", "is_alive"), [(0.1, True), (1.0, False)])
def test_a_stall_of_the_caller_is_no_silence_and_ends_none(stalled_at_s, is_alive):
    watchdog = StreamWatchdog(100)
    watchdog.is_alive(10, 0.0)
    watchdog.excuse(2.0)
    assert watchdog.is_alive(10, stalled_at_s + 2.0) == is_alive


def test_one_backlog_does_not_lengthen_it():
    watchdog = StreamWatchdog(100)
    for now_s, count in ((0.1, 10), (0.2, 20), (5.0, 500)):
        watchdog.is_alive(count, now_s)
    assert not watchdog.is_alive(500, 5.9)

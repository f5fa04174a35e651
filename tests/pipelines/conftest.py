import signal

import pytest


@pytest.fixture
def sigterm():
    """Sends SIGTERM to this process. If the run does not catch it, only the test fails."""

    def uncaught(number, frame):
        pytest.fail("the run did not catch SIGTERM")

    before = signal.signal(signal.SIGTERM, uncaught)
    yield lambda: signal.raise_signal(signal.SIGTERM)
    assert signal.signal(signal.SIGTERM, before) is uncaught

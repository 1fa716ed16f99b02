import time

PATIENCE = 60.0


def until(condition, step=lambda: time.sleep(0.02)):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        step()
    return found

"""What all benchmarks share: a clock that other load does not disturb, and one line of output."""

import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object], repeats: int = 3, calls: int = 1) -> float:
    """The least CPU time of one call of ``work``, over ``repeats`` rounds of ``calls`` calls."""
    rounds = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(calls):
            work()
        rounds.append((time.process_time() - start) / calls)
    return min(rounds)


def report(work: str, ours_s: float, peer: str, peer_s: float, target: float) -> None:
    """Print our time as a ratio to a peer's, beside the ratio that we aim for."""
    print(
        f"{work}: {ours_s:.3g} s; {peer}: {peer_s:.3g} s; "
        f"{peer_s / ours_s:.3g} x (target {target:g} x)",
        flush=True,
    )

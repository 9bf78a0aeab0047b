"""The state of a run, in words."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from anisoinv.archive import stored
from anisoinv.archive.reader import current_outcomes
from anisoinv.archive.schema import Outcomes, Status, work_folder
from anisoinv.runner.presence import live_runs


def status_lines(path: Path, most_reasons: int | None = 10) -> list[str]:
    """Lines on the archive at ``path``. Only ``most_reasons`` failures or skips are listed."""
    folder = work_folder(path)
    runs = live_runs(folder)
    going = [f"running on {run.host} (process {run.process}): {run.doing}" for run in runs[:3]]
    if len(runs) > len(going):
        going.append(f"and {len(runs) - len(going)} more processes")
    stopped = ["not running: give the same `anisoinv run` command again to resume"]
    if not path.exists() and folder.is_dir():
        lines = [f"{path}: not begun, since an earlier stage has not ended"]
        for earlier in sorted(folder.glob("*.h5")):
            lines += _counts(current_outcomes(earlier), most_reasons, f"{earlier.stem}: ")
        return lines + (going or stopped)
    outcomes = current_outcomes(path)
    with stored.open_file(path) as file:
        attributes = stored.read_attributes(file)
        kind = ", ".join(str(attributes[key]) for key in ("study", "method") if key in attributes)
        size = f"{len(outcomes.status):,} {attributes['unit']}s"
        lines = [
            f"{path}: {kind}{'; ' * bool(kind)}{size} × ({', '.join(stored.read_parts(file))})"
        ]
        for name, group in file.items():
            if stored.is_archive(group):
                lines += _counts(stored.read_outcomes(group), most_reasons, f"{name}: ")
    lines += _counts(outcomes, most_reasons)
    return lines + (going or (["complete"] if attributes["complete"] else stopped))


def _counts(outcomes: Outcomes, most_reasons: int | None, label: str = "") -> Iterator[str]:
    states = Status.DONE, Status.FAILED, Status.TO_DO, Status.SKIPPED
    words = (f"{outcomes.count(state)} {state.name.lower().replace('_', ' ')}" for state in states)
    yield label + ", ".join(words)
    for state in (Status.FAILED, Status.SKIPPED):
        found = Counter(t for key, t in outcomes.reasons.items() if outcomes.status[key] == state)
        shown = found.most_common(most_reasons)
        for reason, count in shown:
            yield f"  {state.name.lower()}: {reason}" + (f" ({count} jobs)" if count > 1 else "")
        if len(found) > len(shown):
            yield f"  and {len(found) - len(shown)} more; `anisoinv status --all` lists them"

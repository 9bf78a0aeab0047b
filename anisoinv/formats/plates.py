"""Tables of plates' Euler poles."""

from dataclasses import dataclass
from pathlib import Path

from anisoinv.errors import InputError
from anisoinv.formats.text import Text


@dataclass(frozen=True)
class EulerPole:
    """The rotation of a plate: anticlockwise about the pole, in degrees per million years."""

    latitude: float
    longitude: float
    rate_deg_myr: float


def read_poles(path: Path) -> dict[str, EulerPole]:
    """Read rows of ``[name] code latitude longitude rate [more]``, by code. Titles are skipped."""
    text, poles = Text(path), {}
    for line in text.content.tolist():
        fields = text.fields(line)
        numbers = [text.number(field) for field in fields]
        start = next((index for index, value in enumerate(numbers) if value is not None), None)
        if start is None:
            continue
        pole = [value for value in numbers[start : start + 3] if value is not None]
        if start == 0 or len(pole) < 3 or not abs(pole[0]) <= 90:
            if not poles and not text.is_data(line):
                continue
            raise text.error(line, "expected a plate's code, then latitude, longitude and °/Myr")
        if fields[start - 1] in poles:
            raise text.error(line, f"a second pole for the plate {fields[start - 1]}")
        poles[fields[start - 1]] = EulerPole(*pole)
    if not poles:
        raise InputError(f"{path} holds no rows of code, latitude, longitude and °/Myr")
    return poles

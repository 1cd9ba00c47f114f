"""The `schedule` section of a study: when `uq serve` runs it."""

import re
from datetime import datetime
from typing import Annotated, Any, Self
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BeforeValidator, WithJsonSchema, model_validator

from uq.errors import SpecError, unknown
from uq.sections import Section

_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}
_UNITS = {
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "w|weeks?": 604_800,
}
_LAST_WEEKDAY = re.compile(r"(?i)\bL(\d)\b")
_LONGEST_SECONDS = 3660 * 86_400


def _as_cron(text: str) -> str:
    fields = _ALIASES.get(text.strip().lower(), text).split()
    if len(fields) != 5:
        raise SpecError(
            f"expected five fields (minute, hour, day, month, weekday), as in '0 6 * * mon', "
            f"not {text!r:.60}"
        )
    # Prefect would take a range of one value, such as 5-5, for all values.
    fields = [re.sub(r"\b(\w+)-\1\b(/\d+)?", r"\1", field) for field in fields]
    try:
        CronSim(" ".join([*fields[:4], _LAST_WEEKDAY.sub(r"\1L", fields[4])]), datetime.now())
    except CronSimError as error:
        raise SpecError(f"{text!r:.60} is not a cron expression: {str(error).lower()}") from None
    if problem := _beyond_prefect(fields[2], fields[4]):
        raise SpecError(f"Prefect cannot schedule {text!r:.60}: {problem}")
    return " ".join(fields)


def _beyond_prefect(day: str, weekday: str) -> str | None:
    """Prefect's dialect is croniter's. The check's is cronsim's, which is quicker to import."""
    if re.search(r"(?i)W|L/", day):
        return "the day may be L, for the last of the month, but not LW or L with a step"
    if found := re.search(r"(?i)(\d+)L", weekday):
        return f"write L{found[1]} for the last such weekday of the month"
    counted = [bool(re.search(r"(?i)#|L\d", term)) for term in weekday.split(",")]
    if any(counted) and (not all(counted) or "/" in weekday):
        return "weekdays with # or L cannot be mixed with others, or have a step"
    return None


def _as_seconds(given: Any) -> float:
    parts = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*", str(given).lower())
    sizes = [size for unit, size in _UNITS.items() if parts and re.fullmatch(unit, parts[2] or "s")]
    if not parts or not sizes:
        raise SpecError(
            f"expected seconds, or a time such as 30 min, 6 h or 2 d, not {given!r:.60}"
        )
    if not 1 <= (seconds := float(parts[1]) * sizes[0]) <= _LONGEST_SECONDS:
        raise SpecError("must be between a second and ten years")
    return seconds


def _as_zone(name: str) -> str:
    zones = {zone.casefold(): zone for zone in sorted(available_timezones() - {"localtime"})}
    if name.strip().casefold() not in zones:
        raise SpecError(unknown("time zone", name, zones.values()).partition(" (valid")[0])
    return zones[name.strip().casefold()]


class Schedule(Section):
    """When `uq serve` runs the study. It never changes a result."""

    cron: Annotated[str, AfterValidator(_as_cron)] | None = None
    """Five fields, as in '0 6 * * mon'."""
    interval: (
        Annotated[
            float, BeforeValidator(_as_seconds), WithJsonSchema({"type": ["number", "string"]})
        ]
        | None
    ) = None
    """Seconds, or a time such as 30 min, 6 h or 2 d."""
    timezone: Annotated[str, AfterValidator(_as_zone)] = "UTC"
    """A name such as Europe/Paris."""

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise SpecError("give exactly one of cron, interval")
        return self

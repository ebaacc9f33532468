"""Which services run on which days, from calendar.txt and calendar_dates.txt.

A day is a date's ordinal, as `date.toordinal` gives it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from itertools import pairwise

from metarail import InputError
from metarail_service.gtfs.files import FeedFiles

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
CALENDARS = ("calendar.txt", "calendar_dates.txt")


def day_of(text: str) -> int:
    try:
        if re.fullmatch(r"[0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return date.fromisoformat(text).toordinal()
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a date such as 20260105")


def date_text(day: int) -> str:
    return date.fromordinal(day).isoformat()


def weekday(day: int) -> str:
    return WEEKDAYS[(day - 1) % 7]


class ServiceCalendar:
    def __init__(self, files: FeedFiles) -> None:
        self.weekly: dict[str, tuple[list[str], int, int]] = {}
        """Each service's weekdays, first day and last day."""
        self.exceptions: dict[str, dict[int, bool]] = defaultdict(dict)
        """For each service, whether a day is added or removed."""
        if not set(CALENDARS) & set(files.names):
            raise InputError(f"{files.path} has neither calendar.txt nor calendar_dates.txt.")
        for name, columns, add in (
            ("calendar.txt", ("start_date", "end_date", *WEEKDAYS), self._add_week),
            ("calendar_dates.txt", ("date", "exception_type"), self._add_exception),
        ):
            for line, (service, *cells) in files.rows(name, ("service_id", *columns)):
                try:
                    add(service, cells)
                except ValueError as error:
                    files.drop(name, line, service, error)
        self.services = {*self.weekly, *self.exceptions}

    def running(self, services: Collection[str], day: int) -> frozenset[str]:
        """Those of the services that run on a day."""
        return frozenset(each for each in services if self._runs(each, day))

    def span(self, services: Collection[str]) -> tuple[int, int]:
        """The first and the last day that the calendars name for these services."""
        edges = self._edges(services)
        return edges[0], edges[-1] - 1

    def usual_days(self, services: Collection[str]) -> dict[str, int]:
        """For each weekday that usually has trips, the first day with its most frequent services.

        Days without trips count too, so that a holiday is not taken for a usual Monday. They count
        from a week before the services start to a week after they end, while the feed lasts.
        """
        first, last = self.span(services)
        around = (*range(first - 7, first), *range(last + 1, last + 8))
        idle = [(day, 1) for day in around if any(self._runs(each, day) for each in self.services)]
        counts: dict[str, Counter[frozenset[str]]] = defaultdict(Counter)
        earliest: dict[tuple[str, frozenset[str]], int] = {}
        for day, repeats in (*self._samples(services), *idle):
            running = self.running(services, day)
            counts[weekday(day)][running] += repeats
            earliest.setdefault((weekday(day), running), day)
        usual = {
            name: max(counts[name].items(), key=lambda each: (each[1], bool(each[0])))[0]
            for name in WEEKDAYS
            if name in counts
        }
        return {name: earliest[name, running] for name, running in usual.items() if running}

    def meetings(self, ours: Collection[str], others: Collection[str]) -> set[tuple[str, str, int]]:
        """Each (a, b, k) such that b of `others` runs k days after a of `ours`, for |k| <= 1."""
        days = {day + k for day, _ in self._samples({*ours, *others}) for k in (-1, 0)}
        kinds = {
            (running, self.running(others, day + k), k)
            for day in days
            if (running := self.running(ours, day))
            for k in (-1, 0, 1)
        }
        return {(a, b, k) for first, second, k in kinds for a in first for b in second}

    def _runs(self, service: str, day: int) -> bool:
        weekdays, first, last = self.weekly.get(service, ((), 0, 0))
        is_usual = first <= day <= last and weekday(day) in weekdays
        return self.exceptions.get(service, {}).get(day, is_usual)

    def _edges(self, services: Collection[str]) -> list[int]:
        """The days on which the weekly pattern may change."""
        spans = [self.weekly[each][1:] for each in services if each in self.weekly]
        spans += [(day, day) for each in services for day in self.exceptions.get(each, ())]
        return sorted({edge for first, last in spans for edge in (first, last + 1)})

    def _samples(self, services: Collection[str]) -> Iterator[tuple[int, int]]:
        """One day for each weekday of each unchanging period, with how many days it represents."""
        for start, end in pairwise(self._edges(services)):
            for day in range(start, min(start + 7, end)):
                yield day, len(range(day, end, 7))

    def _add_week(self, service: str, cells: list[str]) -> None:
        first, last, flags = day_of(cells[0]), day_of(cells[1]), cells[2:]
        if not set(flags) <= {"0", "1"}:
            raise ValueError("each weekday must be 0 or 1")
        if last < first:
            raise ValueError("end_date is before start_date")
        weekdays = [name for name, flag in zip(WEEKDAYS, flags, strict=True) if flag == "1"]
        if self.weekly.setdefault(service, (weekdays, first, last)) != (weekdays, first, last):
            raise ValueError(f"the service {service!r} is repeated, with other days")

    def _add_exception(self, service: str, cells: list[str]) -> None:
        day, is_added = day_of(cells[0]), cells[1] == "1"
        if cells[1] not in ("1", "2"):
            raise ValueError(f"exception_type is {cells[1]!r}, but should be 1 or 2")
        if self.exceptions[service].setdefault(day, is_added) != is_added:
            raise ValueError(f"{cells[0]} is both added to {service!r} and removed from it")

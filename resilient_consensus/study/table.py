"""A study's results as CSV files and as text."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from resilient_consensus.study.outcome import Outcome

_PRINTED = ("runs", "mean", "std", "median", "max")


def label(value: Any) -> str:
    """A swept value as `--set` would take it."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def write_table(outcomes: Sequence[Outcome], path: Path) -> None:
    """A row for each cell: the swept keys, then `Outcome.summary`."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*outcomes[0].cell.settings, *outcomes[0].summary()])
        writer.writerows([*_labels(outcome), *outcome.summary().values()] for outcome in outcomes)


def write_curves(outcomes: Sequence[Outcome], path: Path) -> None:
    """A row for each cell and sampled round, from which to draw figures of one's own."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*outcomes[0].cell.settings, "round", "mean"])
        for outcome in outcomes:
            labels = _labels(outcome)
            points = zip(outcome.rounds.tolist(), outcome.curve.tolist(), strict=True)
            writer.writerows([*labels, *point] for point in points)


def as_text(outcomes: Sequence[Outcome]) -> str:
    """The final deviation of each cell, in aligned columns."""
    rows = [[*outcomes[0].cell.settings, *_PRINTED]]
    for outcome in outcomes:
        runs, *figures = map(outcome.summary().get, _PRINTED)
        rows.append([*_labels(outcome), str(runs), *(f"{figure:.4g}" for figure in figures)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _labels(outcome: Outcome) -> list[str]:
    return [label(value) for value in outcome.cell.settings.values()]

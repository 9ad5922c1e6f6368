"""Did the results change? Two models' reports, compared number by number."""

from __future__ import annotations

import fnmatch
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

from lcsyntax.report.tables.further import SECTIONS
from lcsyntax.report.tables.layout import PrintedTable, number, paragraph, table_lines
from lcsyntax.results.document import Row
from lcsyntax.results.records import ModelReport

# Per list in the report: the fields that name a row, and those that are results. The search history
# is none, and neither are z and p, which only repeat what is compared.
_ROWS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "parameters": (("label",), ("estimate", "se", "state")),
    "wald_tests": (("term",), ("statistic", "df", "equality")),
    "score_tests": (("term",), ("statistic", "df", "epc_self", "epc_interest", "refit")),
    "profile": (("variable", "category", "latent", "class"), ("estimate", "se")),
    "class_coefficients": (("label",), ("by_class", "mean", "sd")),
    "bootstrap": (("test",), ("statistic", "p")),
    "invariance": (("term",), ("verdict",)),
    "class_tests": (("variable", "latent"), ("statistic", "df")),
} | {
    section.name: (
        (*section.keys, *filter(None, [section.across])),
        tuple(v for v in section.values if v != "monte_carlo_se"),
    )
    for section in SECTIONS
    if section.name != "iterations"
}
COMPARED = (
    "status",
    "sample",
    "fit",
    "latent",
    "vlmr",
    "holdout",
    "validation",
    "warnings",
    *_ROWS,
)
_OF_THE_SEARCH = (
    "best-not-replicated",
    "unstable-replicates",
    "collapsed-starts",
    "replicates-failed",
)
# What lcfit 1.0 did not report. Against one of its reports, these are no change in the results.
_SINCE_1_1 = {
    "sample": ("rows_used", "set_aside", "filled", "empty_cases"),
    "warnings": (
        "answers-set-aside",
        "attribute-gaps",
        "bic-on-records",
        "chain-gaps",
        "empty-cases",
        "few-groups",
        "header-rows",
        "negative-bch",
        "position-constants",
        "prior-influence",
        "selected-errors",
        "gaps-by-class",
        "small-class",
        "start-order",
        "unequal-categories",
        "unreliable-score-test",
    ),
}
_NEW_SECTIONS = (
    "latent_estimated_values",
    "posterior_profile",
    "class_profile",
    "longitudinal_profile",
    "class_tests",
    "vlmr",
)
_NEW_RESIDUALS = ("(time)", "(lag 1)", "(lag 2)")
_NEW_FIELDS = {"transitions": ("se",), "prediction_statistics": ("baseline_0", "r_squared_0")}
MOST_SHOWN = 40
# Per name: a value, its standard error, and its Monte Carlo error.
Facts = dict[str, tuple[Any, float | None, float]]
_ABSENT = None, None, 0.0


@dataclass(frozen=True)
class Tolerance:
    rtol: float
    atol: float


DEFAULT = Tolerance(1e-4, 1e-4)
# A log-likelihood's size says nothing of what change in it matters.
SECTION_DEFAULTS = {"fit": Tolerance(1e-8, 2e-3), "sample": Tolerance(1e-9, 0)}


@dataclass(frozen=True)
class Settings:
    """`given` holds the tolerances that were set, per section; "" stands for all sections."""

    given: dict[str, dict[str, float]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()

    def tolerance(self, section: str, error: float | None) -> Tolerance:
        default = SECTION_DEFAULTS.get(section, DEFAULT)
        if error and section == "parameters":  # an estimate in tiny units has a tiny error too
            default = replace(default, atol=min(default.atol, 0.01 * error))
        return replace(default, **self.given.get("", {}) | self.given.get(section, {}))

    def ignores(self, section: str, name: str) -> bool:
        """A pattern matches a section, a row or `section/row`, with or without the field."""
        row = name.rpartition(": ")[0] or name
        forms = (section, name, row, f"{section}/{name}", f"{section}/{row}")
        return any(
            form == pattern or fnmatch.fnmatchcase(form, pattern)
            for pattern in self.ignore
            for form in forms
        )


@dataclass(frozen=True)
class Change:
    section: str
    name: str
    old: object
    new: object
    in_errors: float | None = None

    @property
    def size(self) -> tuple[int, float]:
        """The fit comes first, then what moved most in standard errors, then in proportion."""
        if not (isinstance(self.old, int | float) and isinstance(self.new, int | float)):
            return 2 if self.section in ("status", "models") else 0, math.inf
        if self.in_errors is not None:
            return 1, abs(self.in_errors)
        headline = self.section == "sample" or self.name == "log_likelihood"
        return 2 if headline else 0, abs(self.new - self.old) / max(abs(self.old), abs(self.new))


def _leaves(name: str, value: object) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if key != "p" and not key.endswith("_p"):
                yield from _leaves(f"{name} {key}".strip(), item)
    elif isinstance(value, list):
        for index, item in enumerate(value, 1):
            yield from _leaves(f"{name}[{index}]", item)
    else:
        yield name, value


def _facts(model: Row, section: str) -> Facts:
    content = model.get(section)
    if section == "warnings":
        return {
            w["code"]: ("given", None, 0) for w in model[section] if w["code"] not in _OF_THE_SEARCH
        }
    # Resampled errors differ by seed too.
    resampled = model.get("standard_errors", {})
    noise = (
        1 / math.sqrt(2 * resampled["replicates"])
        if resampled.get("method") == "npbootstrap"
        else 0
    )
    if section not in _ROWS:
        leaves = _leaves("" if isinstance(content, dict) else section, content)
        return {
            name: (value, None, noise * (value or 0) if "sizes_se" in name else 0)
            for name, value in leaves
        }
    keys, values = _ROWS[section]
    facts: Facts = {}
    for row in content or []:
        parts = (row.get(key) for key in keys)
        name = " ".join(
            " ".join(sorted(p)) if isinstance(p, list) else str(p)
            for p in parts
            if p not in (None, "")
        )
        arbitrary = row.get("state") in ("boundary", "not-identified")
        for key in ("state",) if arbitrary else (key for key in values if key in row):
            for leaf, value in _leaves(key, row[key]):
                chance = row.get("monte_carlo_se") or 0 if key in ("p", "bootstrap_p") else 0
                if isinstance(value, float) and (
                    key == "se" or (section == "wald_tests" and leaf.endswith("statistic"))
                ):
                    chance = noise * value * (1 if key == "se" else 2)
                error = row.get("se") if key == "estimate" else None
                facts[f"{name}: {leaf}"] = value, error, chance
    return facts


def _known_to(figures: Row, old: Row | None) -> Row:
    """Without those that the old report lacked or left undefined, unless its fit failed."""
    if old is None or old.get("log_likelihood", 0) is None:
        return figures
    return {name: value for name, value in figures.items() if old.get(name) is not None}


def as_of_1_0(model: ModelReport, other: ModelReport) -> tuple[ModelReport, list[str]]:
    """Without what `other` could not report if lcfit 1.0 wrote it; and the warnings left out."""
    if "outcomes_checksum" in other or "outcomes_checksum" not in model:
        return model, []
    new = [w["code"] for w in model["warnings"] if w["code"] in _SINCE_1_1["warnings"]]
    warnings = [w for w in model["warnings"] if w["code"] not in new]
    warnings += [w for w in other["warnings"] if w["code"] == "variant-replaced"]
    asked = any("refit" in test for test in other["score_tests"])
    reduced: dict[str, Any] = {k: v for k, v in model.items() if k not in _NEW_SECTIONS}
    for section, fields in _NEW_FIELDS.items():
        if section in reduced:
            rows = reduced[section]
            reduced[section] = [{k: v for k, v in row.items() if k not in fields} for row in rows]
    reduced |= {
        "fit": _known_to(model["fit"], other["fit"]),
        "latent": {x: _known_to(row, other["latent"].get(x)) for x, row in model["latent"].items()},
        "bivariate_residuals": [
            row
            for row in model.get("bivariate_residuals", [])
            if row["variables"][0] not in _NEW_RESIDUALS
        ],
        "sample": {k: v for k, v in model["sample"].items() if k not in _SINCE_1_1["sample"]},
        "warnings": warnings,
        "score_tests": [
            {key: value for key, value in test.items() if asked or key != "refit"}
            for test in model["score_tests"]
        ],
    }
    return cast(ModelReport, reduced), new


def compare_models(
    old: Row, new: Row, settings: Settings, sections: tuple[str, ...] = COMPARED
) -> list[Change]:
    changes = []
    for section in sections:
        before, after = _facts(old, section), _facts(new, section)
        if section in _ROWS and bool(before) != bool(after):
            whole: Facts = {"the section": ("given", None, 0.0)}
            before, after = (whole, {}) if before else ({}, whole)
        for name in before | after:
            a, error, chance = before.get(name, _ABSENT)
            b, _, other_chance = after.get(name, _ABSENT)
            if a == b or settings.ignores(section, name):
                continue
            if not (isinstance(a, int | float) and isinstance(b, int | float)):
                # A probability's error is null on a boundary, and close to 0 beside it.
                if not (section == "profile" and name.endswith(": se")):
                    changes.append(Change(section, name, a, b))
                continue
            tolerance = settings.tolerance(section, error)
            allowed = tolerance.atol + tolerance.rtol * max(abs(a), abs(b))
            if abs(b - a) > allowed + 4 * math.hypot(chance, other_chance):
                changes.append(Change(section, name, a, b, (b - a) / error if error else None))
    return sorted(changes, key=lambda change: change.size, reverse=True)


def describe_changes(title: str, notes: list[str], changes: list[Change]) -> str:
    def show(value: object) -> str:
        return (
            number(value) if isinstance(value, float) else "absent" if value is None else str(value)
        )

    rows = [
        [
            f"{c.section}/{c.name}".removesuffix(": estimate"),
            show(c.old),
            show(c.new),
            "" if c.in_errors is None else f"{c.in_errors:+.2f}",
        ]
        for c in changes[:MOST_SHOWN]
    ]
    lines = paragraph(f"{title}: {len(changes) or 'no'} difference{'s' * (len(changes) != 1)}")
    lines += [line for note in notes for line in paragraph(note, "  ", "  ")]
    lines += table_lines(PrintedTable("", ["", "Old", "New", "In s.e."], rows)) if rows else []
    lines += [f"... and {len(changes) - MOST_SHOWN} smaller ones"] * (len(changes) > MOST_SHOWN)
    return "\n".join(lines) + "\n"

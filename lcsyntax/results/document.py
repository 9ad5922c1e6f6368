"""The JSON report: making it strict, writing it, and reading it back."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

from lcsyntax.errors import InputError, Place, listing
from lcsyntax.results.json_text import layout
from lcsyntax.results.label_parts import with_parts
from lcsyntax.results.records import ModelReport, Report, Row
from lcsyntax.results.section import Release
from lcsyntax.support import limits
from lcsyntax.support.textfile import decode, read_bytes
from lcsyntax.version import VERSION

FORMAT: Final = 1
SUCCEEDED = ("converged", "evaluated")


def plain(value: Any) -> Any:
    """Only JSON's own types: null for what is not finite, and numbers to 13 digits."""
    if isinstance(value, float):
        return float(f"{value:.13g}") + 0.0 if math.isfinite(value) else None
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def to_json(report: Row) -> str:
    """One row to a line, so that a line-by-line diff shows what changed."""
    return layout(report, "") + "\n"


def read_report(path: Path) -> Report:
    contents = read_bytes(path, limits.REPORT_FILE_BYTES)
    text, place = unicodedata.normalize("NFC", decode(contents)[0]), Place(contents.name)

    def refuse_constant(word: str) -> None:
        line = text.count("\n", 0, text.index(word)) + 1
        raise InputError(f"{word} is not JSON", Place(contents.name, line))

    try:
        report = json.loads(text, parse_constant=refuse_constant)
    except json.JSONDecodeError as error:
        place = Place(contents.name, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
        cut_off = text.startswith("{") and error.lineno > text.rstrip().count("\n")
        hint = "is the file cut off?" if cut_off else "give a report as --json wrote it"
        raise InputError(f"this is not valid JSON: {error.msg}", place, hint) from None
    except (RecursionError, ValueError):
        raise InputError(
            "this JSON is nested too deeply, or holds an absurd number", place
        ) from None
    if (
        isinstance(report, dict)
        and isinstance(report.get("format"), int)
        and report["format"] > FORMAT
    ):
        message = f"the report has format {report['format']}, and this lcfit reads up to {FORMAT}"
        raise InputError(message, place, "install a newer lcfit")
    from lcsyntax.results.schema import first_fault  # a fit need not wait for its library

    if fault := first_fault(report):
        raise InputError(f"this is not an lcfit report: {fault}", place)
    return report | {"models": list(map(with_parts, report["models"]))}


def release_of(report: Report) -> Release:
    """A report without a version that can be read counts as this release's."""
    found = re.match(r"(\d+)\.(\d+)", report.get("version", "")) or re.match(
        r"(\d+)\.(\d+)", VERSION
    )
    assert found
    return int(found[1]), int(found[2])


def require_release(report: Report, release: Release, what: str, place: Place) -> None:
    """`what` is a part of the report that came with this release."""
    if release_of(report) < release:
        message = f"lcfit {report['version']} wrote this report, and did not store {what}"
        raise InputError(message, place, "fit its model again, with --json")


def model_name(model: ModelReport) -> str:
    """What models are matched by: the title, and the counts that were taken from a range."""
    return " ".join(filter(None, [model["title"], model.get("variant", "")]))


def rivals(models: list[ModelReport]) -> list[ModelReport]:
    """Those to choose among: not the steps three that follow from them."""
    return [model for model in models if "follows" not in model] or models


def deciding_bic(fit: Row) -> float | None:
    """Under a survey design, the BIC that allows for it."""
    return fit.get("design_bic") or fit.get("bic")


def lowest_bic(models: list[ModelReport]) -> ModelReport:
    """The first, if none has a BIC."""
    bics = [deciding_bic(model["fit"]) for model in models]
    return models[bics.index(min((x for x in bics if x is not None), default=None))]


def ambiguity(report: Report, wanted: str | None) -> str:
    """A note, if several models answer to this name. `choose_model` takes the first."""
    own = [
        str(number)
        for number, model in enumerate(report["models"], 1)
        if "follows" not in model and wanted and wanted in (model_name(model), model.get("variant"))
    ]
    if not own[1:]:
        return ""
    hint = "for another, give its number"
    return f"note: '{wanted}' names the models {listing(own)}; this is {own[0]}; {hint}"


def choose_model(report: Report, wanted: int | str | None, file: str) -> ModelReport:
    """The model with this number from 1, or name; by default that with the lowest BIC."""
    models = report["models"]
    names = [model_name(model) for model in models]
    if wanted is None and models:
        return lowest_bic(rivals(models))
    for number, model in enumerate(models, 1):
        if str(wanted) in (str(number), names[number - 1], model.get("variant") or None):
            return model
    choices = listing((f"{number} {name}".strip() for number, name in enumerate(names, 1)), 12)
    raise InputError(
        f"the report has no model '{wanted or 1}'", Place(file), f"it holds: {choices or 'none'}"
    )


def outcomes_of(model: ModelReport) -> str:
    """Information criteria compare only models for which this is the same."""
    if "outcomes_checksum" in model:
        return str(model["outcomes_checksum"])
    # Reports of lcfit 1.0 tell only this much.
    dependents = [x["name"] for x in model.get("variables", []) if x["role"] == "dependent"]
    return repr((model.get("data_sha256"), model["sample"], sorted(dependents)))


def comparable(models: list[ModelReport]) -> bool:
    return (
        len({outcomes_of(model) for model in rivals(models) if model["fit"]["bic"] is not None}) < 2
    )


def lowest_bics(rows: Sequence[Row]) -> dict[str, float | None]:
    """For the comparison rows of each set of outcomes; None for a model that has no rival."""
    found: dict[str, list[float]] = {}
    for row in rows:
        if (bic := deciding_bic(row)) is not None:
            found.setdefault(row["outcomes"], []).append(bic)
    return {
        outcomes: min(bics) if len(bics) > 1 or len(found) == 1 else None
        for outcomes, bics in found.items()
    }


def comparison_rows(models: list[ModelReport]) -> list[Row]:
    rows: list[Row] = []
    compared = {id(model) for model in rivals(models)}
    for number, model in enumerate(models, 1):
        if id(model) not in compared:
            continue
        fit, classes = model["fit"], [x for x in model["latent"].values() if "sizes" in x]
        tests = {row["test"]: row["p"] for row in model.get("bootstrap", [])}
        rows.append(
            {"model": model_name(model) or str(number), "status": model["status"]}
            | {
                key: fit.get(key)
                for key in ("log_likelihood", "parameters", "bic", "aic", "aic3", "bic_groups")
            }
            | {key: fit.get(key) for key in ("l_squared", "df", "l_squared_p")}
            | {
                key: classes[-1][key] if classes else None
                for key in ("classification_error", "entropy_r_squared")
            }
            | {
                "l_squared_bootstrap_p": tests.get("l_squared"),
                "fewer_classes_p": tests.get("likelihood_ratio"),
                "outcomes": outcomes_of(model),
            }
            | {key: fit.get(key) for key in ("sabic", "caic", "awe", "largest_residual")}
            | {
                "vlmr_p": model["vlmr"]["p"] if "vlmr" in model else None,
                "relative_entropy": classes[-1].get("relative_entropy") if classes else None,
                "smallest_class": min((s for x in classes for s in x["sizes"]), default=None),
                "reported_p": model.get("vlmr", {}).get("reported_p"),
            }
            | {key: fit.get(key) for key in ("design_bic", "design_aic")}
            | {
                f"holdout_{key}": model.get("holdout", {}).get(key)
                for key in ("log_likelihood", "hit_rate")
            }
        )
    return rows

"""The fit of a paper's models, a row for each."""

from __future__ import annotations

import math

from lcsyntax.report.tables.comparison import (
    LIGHT,
    WEIGHTED,
    is_rough_guide,
    shown_columns,
)
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.derived import is_step_three
from lcsyntax.results.document import comparison_rows, deciding_bic, lowest_bics, model_name, rivals
from lcsyntax.results.formatting import count, fixed
from lcsyntax.results.glossary import Heading, heading
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.selection import constraint_of, model_number

# Each column's heading, its decimals, and the note that explains it.
COLUMNS = {
    "log_likelihood": ("Log-likelihood", 2, ""),
    "parameters": ("Par.", 0, "Par. is the number of free parameters."),
    "design_bic": (
        "Design BIC",
        1,
        (
            "The design AIC is Lumley and Scott's. The design BIC is −2 log L + p d log(N / d) for "
            "p parameters. d is tr(I V) over its value in a simple random sample, with the "
            "information I and the sandwich covariance V."
        ),
    ),
    "design_aic": ("Design AIC", 1, ""),
    "bic": ("BIC", 1, ""),
    "sabic": ("aBIC", 1, "aBIC is the sample-size adjusted BIC."),
    "bic_groups": ("BIC, groups", 1, "BIC, groups has the number of groups as its N."),
    "aic": ("AIC", 1, ""),
    "rho_squared": ("ρ²", 3, "ρ² is McFadden's, against equal chances."),
    "holdout_log_likelihood": (
        "Held out",
        2,
        "Held out is the log-likelihood of the answers that were held out.",
    ),
    "holdout_hit_rate": ("Hit rate", 3, "The hit rate is theirs too."),
    "relative_entropy": ("Entropy", 3, "Entropy is the relative entropy."),
    "smallest_class": ("Smallest class", 3, ""),
    "largest_residual": ("Largest BVR", 2, "BVR is the bivariate residual of two items."),
    "fewer_classes_p": (
        Heading("BLRT p", "p"),
        3,
        "BLRT is the bootstrap likelihood-ratio test against one class fewer.",
    ),
    "l_squared_bootstrap_p": (Heading("L² p", "p"), 3, "The p-value of L² is by bootstrap."),
}
_TROUBLE = {"not-converged": " (did not converge)", "failed": " (failed)"}


def class_counts(model: ModelReport) -> str:
    """Such as `3 classes`, or where several variables have a range, `G=2 Class=3`."""
    counts = [word for word in model.get("variant", "").split() if "=" in word]
    number = counts[0].rpartition("=")[2] if len(counts) == 1 else ""
    return f"{number} class{'' if number == '1' else 'es'}" if number else " ".join(counts)


def variant_name(model: ModelReport) -> str:
    """Such as `invariant, 3 classes`."""
    return ", ".join(filter(None, [constraint_of(model), class_counts(model)]))


def paper_name(model: ModelReport, models: list[ModelReport]) -> str:
    """A title that all the models share does not tell them apart."""
    variant = variant_name(model)
    shared = variant and len({other["title"] for other in rivals(models)}) == 1
    name = variant if shared else ", ".join(filter(None, [model["title"], variant]))
    twice = sum(model_name(other) == model_name(model) for other in models) > 1
    number = model_number(model, models)
    return ": ".join(filter(None, [f"Model {number}" if twice or not name else "", name]))


def _bic_cases(fit: Row) -> int | None:
    """BIC - AIC = (log N - 2) for each parameter."""
    if fit["bic"] is None or not fit["parameters"]:
        return None
    return round(math.exp((fit["bic"] - fit["aic"]) / fit["parameters"] + 2))


def fit_table(models: list[ModelReport], reported: list[ModelReport]) -> PrintedTable:
    compared = rivals(models)
    rows = [{**model["fit"], **row} for model, row in zip(compared, comparison_rows(models))]
    for model, row in zip(compared, rows):
        if is_step_three(model):  # it would be taken for that of step one
            row["relative_entropy"] = None
    columns = {key: COLUMNS[key] for key in shown_columns(COLUMNS, rows)}
    lowest = lowest_bics(rows) if len(rows) > 1 else {}
    data = {key: str(k) for k, key in enumerate(lowest, 1)} if len(lowest) > 1 else {}
    cells, marked, chosen = [], False, False
    for model, row in zip(compared, rows):
        best = deciding_bic(row) is not None and deciding_bic(row) == lowest.get(row["outcomes"])
        instead = (
            not best and len(rivals(reported)) < len(rows) and any(x is model for x in reported)
        )
        mark = " †" if best else " ‡" if instead else ""
        name = paper_name(model, models) + mark + _TROUBLE.get(row["status"], "")
        figures = (fixed(row.get(key), decimals) for key, (_, decimals, _) in columns.items())
        cells.append([name, *([data.get(row["outcomes"], "")] if data else []), *figures])
        marked, chosen = marked or best, chosen or instead
    notes = [note for *_, note in columns.values() if note]
    if {"design_bic", "largest_residual"} <= columns.keys():
        notes.append("Each BVR is divided by its design effect.")
    if chosen:
        notes.insert(0, "‡ A model that is reported.")
    if marked:
        notes.insert(0, f"† The lowest {'design ' if 'design_bic' in columns else ''}BIC.")
    if "bic" in columns and len(sizes := {_bic_cases(row) for row in rows} - {None}) == 1:
        notes.append(f"The BIC has N = {sizes.pop():,}.")
    tests = (test for model in compared for test in model.get("bootstrap", []))
    if replicates := sorted({test["replicates"] for test in tests}):
        notes.append(
            f"The bootstrap had {' or '.join(map(count, replicates))} replicates, so its least "
            f"possible p is {1 / (1 + replicates[-1]):.2g}."
        )
    if data:
        notes.append("Only models with the same number under Data can be compared.")
    if len(rows) > 1 and is_rough_guide(models):
        notes.append(WEIGHTED)
    if light := [paper_name(x, models) for x in compared if x.get("search", {}).get("light")]:
        notes.append(f"{LIGHT}: {'; '.join(light)}.")
    header = [heading("model"), *(["Data"] if data else []), *(x for x, *_ in columns.values())]
    title = "Comparison of the models" if len(rows) > 1 else "Fit of the model"
    return PrintedTable(title, header, cells, note=" ".join(notes), section="comparison")

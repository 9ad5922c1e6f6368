"""Several models side by side, with the figures by which a number of classes is chosen."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.document import (
    comparison_rows,
    deciding_bic,
    lowest_bics,
    model_name,
    rivals,
)
from lcsyntax.results.formatting import count, fixed, p_value
from lcsyntax.results.glossary import DF, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.warning_codes import Code

COLUMNS = {
    "log_likelihood": ("Log-lik.", 2),
    "parameters": ("Npar", 0),
    "design_bic": ("Design BIC", 2),
    "design_aic": ("Design AIC", 2),
    "bic": ("BIC", 2),
    "sabic": ("Adj. BIC", 2),
    "caic": ("CAIC", 2),
    "awe": ("AWE", 2),
    "bic_groups": ("BIC groups", 2),
    "holdout_log_likelihood": ("Held out", 2),
    "holdout_hit_rate": ("Hit rate", 3),
    "fewer_classes_p": ("Bootstrap p", 3),
    "relative_entropy": ("Entropy", 3),
    "smallest_class": ("Smallest", 3),
    "largest_residual": ("Residual", 2),
    "aic": ("AIC", 2),
    "l_squared": ("L²", 2),
    "df": ("df", 0),
    "l_squared_p": ("L² p", 3),
    "l_squared_bootstrap_p": ("L² bootstrap p", 3),
}
NOTES = {
    "design_bic": "The design BIC and AIC and the tests allow for the survey design.",
    "holdout_log_likelihood": "Held out is the log-likelihood of the answers that were held out.",
    "fewer_classes_p": "The bootstrap test is against one class fewer.",
    "relative_entropy": "Entropy is the relative entropy, and Smallest the least class size.",
    "largest_residual": "Residual is the largest bivariate residual of two items.",
}


IGNORING_THE_DESIGN = ("bic", "sabic", "caic", "awe", "bic_groups", "aic")
NO_VALID_TEST = (
    "No valid p-value tests a model against one class fewer: VLMR rejects too often. The option "
    "'montecarlo LLdiff;' asks for the bootstrap test."
)
WEIGHTED = "With these sampling weights the criteria and tests are only a rough guide."
_UNWEIGHTED = "Compare the models without the weights too, and weight the one that you choose."
LIGHT = "These trail so far by BIC that they got a lighter search for their best maximum"


def _without_shared_title(models: list[ModelReport]) -> list[ModelReport]:
    shared = len({model["title"] for model in rivals(models)}) == 1
    return [x | {"title": ""} if shared and x.get("variant") else x for x in models]


def comparison_tables(models: list[ModelReport]) -> Iterator[PrintedTable]:
    """None for a single model."""
    if len(rivals(models)) < 2:
        return
    models = _without_shared_title(models)
    table = comparison_of(comparison_rows(models))
    if is_rough_guide(models):
        table = replace(table, note=f"{WEIGHTED} {_UNWEIGHTED} {table.note}".strip())
    if light := [model_name(x) for x in models if x.get("search", {}).get("light")]:
        table = replace(table, note=f"{table.note} {LIGHT}: {'; '.join(light)}.".strip())
    yield table
    yield from group_tables(models)


def is_rough_guide(models: list[ModelReport]) -> bool:
    """Whether some have sampling weights, but no criteria that allow for them."""
    weighted = [x for x in models if any(w["code"] == Code.PSEUDO_ML for w in x["warnings"])]
    return any("design_bic" not in model["fit"] for model in rivals(weighted))


def group_tables(models: list[ModelReport]) -> Iterator[PrintedTable]:
    """The models of `multigroup`: their tests, and the class shares of each group."""
    if not (models := _without_shared_title([x for x in models if "group_shares" in x])):
        return
    most = max(row["class"] for model in models for row in model["group_shares"])
    cells, classes = [], list[str]()
    for model in models:
        test, names = model.get("group_test"), Names(model)
        first = [model_name(model), "", "", ""]
        if test:
            first[1:] = fixed(test["statistic"], 2), count(test["df"]), p_value(test)
        several = len({row["latent"] for row in model["group_shares"]}) > 1
        for _, run in itertools.groupby(model["group_shares"], itemgetter("latent", "category")):
            rows = list(run)
            group = names.field(rows[0], "category") + (
                f" ({rows[0]['latent']})" if several else ""
            )
            shares = [fixed(row["estimate"], 3) for row in rows] + [""] * (most - len(rows))
            cells.append([first[0], group, *shares, *first[1:]])
            first = [""] * 4
        if (
            len(rows) == most
            and not several
            and (names.of_categories.get(rows[0]["latent"]) or not classes)
        ):
            classes = [names.field(row, "class") for row in rows]
    header = ["Model", "Group", *(classes or map(str, range(1, most + 1))), "LR", DF, P]
    note = (
        "Each group's class shares. The equal model has no differences between the groups, the "
        "invariant one differences in the classes' sizes alone, and the free one in the answers "
        "too. The likelihood ratio tests the invariant against the equal, and the free against "
        "the invariant model. If the free one is needed, a class may mean something else in "
        "each group."
    )
    if any("design_effect" in model.get("group_test", {}) for model in models):
        note += " The p-values have Rao and Scott's correction."
    yield PrintedTable("Groups compared", header, cells, keys=2, note=note)


def shown_columns(keys: Iterable[str], rows: Sequence[Row]) -> list[str]:
    """Those that some model has. If all have design criteria, these replace the others."""
    present = [key for key in keys if any(row.get(key) is not None for row in rows)]
    if all(row.get("design_bic") or row.get("bic") is None for row in rows):
        return [key for key in present if key not in IGNORING_THE_DESIGN]
    return present


def comparison_of(rows: Sequence[Row], name: str = "model") -> PrintedTable:
    """Columns that no model has are left out. The lowest BIC of the same answers is marked."""
    columns = {key: COLUMNS[key] for key in shown_columns(COLUMNS, rows)}
    by_data = lowest_bics(rows)
    lowest = {key: bic for key, bic in by_data.items() if bic is not None}
    number_of = {key: str(k) for k, key in enumerate(by_data, 1)} if len(by_data) > 1 else {}
    cells = [
        [
            row[name]
            + (" *" if deciding_bic(row) == lowest.get(row.get("outcomes", ""), "") else "")
            + (f" ({row['status']})" if row["status"] != "converged" else ""),
            *([number_of.get(row.get("outcomes", ""), "")] if number_of else []),
            *(fixed(row.get(key), decimals) for key, (_, decimals) in columns.items()),
        ]
        for row in rows
    ]
    header = ["* lowest BIC" if lowest else "", *(["Data"] if number_of else [])]
    differ = "These models differ in their data or outcomes. Compare only those of one Data number."
    notes = ([differ] if number_of else []) + [
        note for key, note in NOTES.items() if key in columns
    ]
    if any(row.get("vlmr_p") is not None for row in rows) and "fewer_classes_p" not in columns:
        notes.append(NO_VALID_TEST)
    titles = (title for title, _ in columns.values())
    return PrintedTable("Comparison", [*header, *titles], cells, note=" ".join(notes))

"""The tab-separated .lst listing, with the labels that scripts for Latent GOLD search for."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.tables.further import further_tables
from lcsyntax.report.tables.layout import fixed, p_value
from lcsyntax.results.derived import classification_log_likelihood, log_posterior
from lcsyntax.results.document import Row, model_name
from lcsyntax.results.records import LatentSummary, ModelReport, Report
from lcsyntax.support.escaping import printable, spreadsheet_safe
from lcsyntax.support.labels import Label

_LIKELIHOOD = {
    "bic": "BIC (based on LL)",
    "aic": "AIC (based on LL)",
    "aic3": "AIC3 (based on LL)",
    "caic": "CAIC (based on LL)",
    "sabic": "SABIC (based on LL)",
    "bic_groups": "BIC (based on LL,Ngroups)",
}
CLASSIFICATION = {
    "classification_error": "Classification errors",
    "reduction_of_errors": "Reduction of errors (Lambda)",
    "entropy_r_squared": "Entropy R-squared",
    "standard_r_squared": "Standard R-squared",
}
Line = list[str]


def to_listing(report: Report) -> str:
    models = report["models"]
    names = [model_name(model) or f"Model{number}" for number, model in enumerate(models, 1)]
    lines: list[Line] = [[f"lcfit {report['version']}"]]
    lines += [["File name:", source["name"], source["sha256"]] for source in report["inputs"]]
    lines.append(["", "", "LL", "BIC(LL)", "AIC(LL)", "AIC3(LL)", "Npar"])
    for name, model in zip(names, models):
        fit: Row = model["fit"]
        values = [fixed(fit.get(key)) for key in ("log_likelihood", "bic", "aic", "aic3")]
        lines.append([name, model["status"], *values, str(model["fit"]["parameters"])])
    for name, model in zip(names, models):
        lines += [[], [f"{name} - LL = {fixed(model['fit']['log_likelihood'])}"]]
        lines += [[f"WARNING: {warning['message']}"] for warning in model["warnings"]]
        if model["status"] != "failed":
            lines += [*_statistics(model), *_parameters(model), *_profile(model), *_others(model)]
    clean = (
        [spreadsheet_safe(" ".join(printable(cell).split())) for cell in line] for line in lines
    )
    return "".join("\t".join(line) + "\t" * (len(line) > 1) + "\n" for line in clean)


def with_classes(model: ModelReport) -> dict[str, LatentSummary]:
    return {name: latent for name, latent in model["latent"].items() if "sizes" in latent}


def _statistics(model: ModelReport) -> Iterator[Line]:
    fit, sample, latents = model["fit"], model["sample"], with_classes(model)
    yield []
    if sample["groups"]:
        yield ["Number of groups", str(sample["groups"])]
    yield ["Number of cases", str(sample["cases"])]
    if sample["records"] != sample["cases"]:
        yield ["Number of replications", str(sample["records"])]
    yield ["Number of parameters (Npar)", str(fit["parameters"])]
    yield ["Random Seed", str(model["search"]["seed"])]
    if fit["df"] is not None:
        yield from ([], ["Chi-squared Statistics"])
        yield ["Degrees of freedom (df)", str(fit["df"]), "p-value"]
        yield ["L-squared (L²)", fixed(fit["l_squared"]), p_value(fit, "l_squared_p")]
        yield ["X-squared", fixed(fit["x_squared"]), p_value(fit, "x_squared_p")]
    yield from ([], ["Log-likelihood Statistics"])
    yield ["Log-likelihood (LL)", fixed(fit["log_likelihood"])]
    yield ["Log-prior", fixed(fit["log_prior"])]
    yield ["Log-posterior", fixed(log_posterior(fit))]
    yield from (
        [label, fixed(fit[key])] for key, label in _LIKELIHOOD.items() if fit[key] is not None
    )
    for test in model.get("bootstrap", []):
        yield [
            f"Bootstrap {test['test']}",
            fixed(test["statistic"]),
            fixed(test["p"]),
            fixed(test["monte_carlo_se"]),
        ]
    if not latents:
        return
    yield from ([], ["Classification Statistics", *latents])
    yield from (
        [label, *(fixed(latent[key]) for latent in latents.values())]
        for key, label in CLASSIFICATION.items()
    )
    yield ["Classification log-likelihood", fixed(classification_log_likelihood(fit))]
    for label, key in (("Entropy", "entropy"), ("CLC", "clc"), ("ICL-BIC", "icl_bic")):
        yield [label, fixed(fit[key])]
    for name, latent in latents.items():
        for kind in ("modal", "proportional"):
            table = latent[f"{kind}_table"]
            yield from ([], [f"{name} Classification Table", kind.capitalize()])
            yield ["Latent", *(str(k + 1) for k in range(len(table))), "Total"]
            yield from (
                [str(k), *map(fixed, row), fixed(sum(row))] for k, row in enumerate(table, 1)
            )
            yield [
                "Total",
                *(fixed(sum(column)) for column in zip(*table)),
                fixed(sum(map(sum, table))),
            ]


def _term_cells(label: str, conditions: bool) -> Line:
    assert isinstance(label, Label)  # a listing is written from the fit, never from a saved report
    cells = [label.left, label.arrow, label.right]
    return cells + ["|" * bool(label.given), label.given] * conditions


def _test_cells(test: Row | None) -> Line:
    return [fixed(test["statistic"]), str(test["df"]), p_value(test)] if test else ["", "", ""]


def _parameters(model: ModelReport) -> Iterator[Line]:
    conditions = any(_term_cells(row["label"], True)[-1] for row in model["parameters"])
    tests = {test["term"]: test for test in model["wald_tests"]}
    header = [
        "term",
        "coef",
        "s.e.",
        "z-value",
        "p-value",
        "Wald(0)",
        "df",
        "p-value",
        *["Wald(=)", "df", "p-value"] * conditions,
    ]
    yield from ([], ["Parameters"])
    for title, arrow in (
        ("Regression Parameters", "<-"),
        ("Variances", ""),
        ("Covariances / Associations", "<->"),
    ):
        rows = [row for row in model["parameters"] if _term_cells(row["label"], False)[1] == arrow]
        yield from ([title, ""], header) if rows else ()
        outcome = None
        for row in rows:
            cells, test = _term_cells(row["label"], conditions), tests.pop(row["term"], None)
            if arrow == "<-" and outcome not in (None, _term_cells(row["term"], False)[0]):
                yield [""] * (len(cells) + len(header) - 1)
            outcome = _term_cells(row["term"], False)[0]
            cells += [
                fixed(row["estimate"]),
                fixed(row["se"]),
                fixed(row["z"]),
                p_value(row),
                *_test_cells(test),
            ]
            yield cells + _test_cells(test and test.get("equality")) * conditions
        yield from [[]] * bool(rows)
    yield ["Paired Comparisons"]  # scripts cut the parameters off at this title
    if model["score_tests"]:
        labels = list(model["score_tests"][0]["epc_interest"])
        yield from ([], ["EPC(other)"], ["term", "", "", *labels, "Score"])
        for score in model["score_tests"]:
            changes = (fixed(score["epc_interest"].get(label)) for label in labels)
            yield [*_term_cells(score["term"], False), *changes, fixed(score["statistic"])]


def _profile(model: ModelReport) -> Iterator[Line]:
    latents = with_classes(model)
    classes = [str(k + 1) for latent in latents.values() for k in range(len(latent["sizes"]))]
    names, sizes = [""], ["Size"]
    for name, latent in latents.items():
        names += [name, *[""] * (2 * len(latent["sizes"]) - 1)]
        sizes += [fixed(v) for pair in zip(latent["sizes"], latent["sizes_se"]) for v in pair]
    yield from ([], ["Profile"], names)
    yield ["", *(cell for name in [*classes, "Overall"] for cell in (name, "s.e."))]
    yield sizes
    rows, variable = model["profile"], None
    for first in range(0, len(rows), len(classes) + 1):
        row = rows[first]
        if row["variable"] != variable:
            variable = row["variable"]
            yield [variable, ""]
        values = (
            fixed(r[key])
            for r in rows[first : first + len(classes) + 1]
            for key in ("estimate", "se")
        )
        yield ["Mean" if row["category"] is None else row["category"], *values]


def _others(model: ModelReport) -> Iterator[Line]:
    titles = {
        "Probability means": "ProbMeans-Posterior",
        "Bivariate residuals": "Bivariate Residuals",
        "Estimated values": "EstimatedValues",
        "Iteration details": "Iteration Detail",
    }
    for table in further_tables(model):
        yield from ([], [titles.get(table.title, table.title)], table.header, *table.rows)

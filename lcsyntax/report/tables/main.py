"""The tables that every model has: sample, fit, search and parameters."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.errors import listing, plural
from lcsyntax.report.names import Names
from lcsyntax.report.tables.coefficients import money_note
from lcsyntax.report.tables.layout import PrintedTable, by_record_note, grouped, variable_lines
from lcsyntax.results.derived import is_step_three, largest_shift
from lcsyntax.results.formatting import count, fixed, number, p_statement, p_value
from lcsyntax.results.records import ChiSquaredTest, ModelReport
from lcsyntax.results.sections.inputs import VariableRow
from lcsyntax.results.sections.parameters import WaldRow
from lcsyntax.results.sections.solution import MaximumRow

CLOSE_SECOND = 1  # in log-likelihood: a maximum that another sample might well put first
FIT_NAMES = {
    "log_likelihood": "Log-likelihood",
    "log_prior": "Log prior",
    "design_bic": "Design BIC",
    "design_aic": "Design AIC",
    "effective_parameters": "Parameters × design effect",
    "bic": "BIC",
    "bic_groups": "BIC on the number of groups",
    "aic": "AIC",
    "aic3": "AIC3",
    "caic": "CAIC",
    "sabic": "Sample-size adjusted BIC",
    "entropy": "Entropy",
    "clc": "CLC",
    "icl_bic": "ICL-BIC",
    "awe": "AWE",
    "rho_squared": "ρ²",
    "adjusted_rho_squared": "Adjusted ρ²",
    "hit_rate": "Hit rate, given the posteriors",
}
ERROR_METHODS = {
    "standard": "the observed information",
    "expected": "the expected information",
    "fast": "the outer products of the scores",
    "robust": "the sandwich estimator",
    "complex": "linearisation over the survey design",
    "jackknife": "the jackknife",
    "replicate": "the replicate weights",
    "npbootstrap": "the nonparametric bootstrap",
}
TEST_NAMES = {
    "cressie_read": "Cressie-Read",
    "l_squared": "L²",
    "x_squared": "X²",
    "likelihood_ratio": "Against one class fewer",
    "likelihood_ratio_named": "Against",
}


def _categories(variable: VariableRow) -> str:
    """List as many categories as leave the table within the page."""
    options = [listing(variable["categories"], most) for most in range(5, 0, -1)]
    return next((text for text in options if len(text) <= 36), options[-1])


def sample_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    sample = model["sample"]
    titles = {
        "rows": "Rows read",
        "groups": "Groups",
        "cases": "Cases",
        "records": "Records",
        "strata": "Strata",
        "lonely_strata": "Strata that had one PSU",
        "psus": "PSUs",
    }
    rows = [
        [name, count(sample[key])] for key, name in titles.items() if sample.get(key) is not None
    ]
    rows += [[f"Rows dropped: {reason}", count(n)] for reason, n in sample["dropped"].items()]
    if sample.get("cases_dropped"):
        rows.append(["Cases with all their rows dropped", count(sample["cases_dropped"])])
    rows += [[f"Set aside: {what}", count(n)] for what, n in sample.get("set_aside", {}).items()]
    rows += [[f"Gaps filled: {what}", count(n)] for what, n in sample.get("filled", {}).items()]
    if sample.get("empty_cases"):
        rows.append(["Cases without any answer", count(sample["empty_cases"])])
    design = "; ".join(map(" ".join, sample.get("design", {}).items()))
    yield PrintedTable("Sample", ["", ""], rows, note=f"Design: {design}." if design else "")


def variable_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    described = [
        [
            x["name"],
            x["role"] + (f", once a {x['level']}" if "level" in x else ""),
            x["type"],
            _categories(x) or f"mean {x['mean']:.5g}, SD {x['sd']:.5g}",
        ]
        for x in model["variables"]
    ]
    yield PrintedTable(
        "Variables", ["Name", "Role", "Type", "Categories"], described, keys=4, most=60
    )
    rows = []
    for x in model["variables"]:
        values = [
            f"{c} {text}" for c, text in zip(x["categories"], x.get("value_labels", [])) if text
        ]
        if text := "; ".join(filter(None, [x.get("label"), listing(values, 12)])):
            rows.append([x["name"], text])
    yield PrintedTable("Labels", ["", ""], rows, keys=2, most=60)


def fit_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    fit = model["fit"]
    rows = [
        [name, fixed(fit[key]), ""] for key, name in FIT_NAMES.items() if fit.get(key) is not None
    ]
    rows.insert(2, ["Parameters", count(fit["parameters"]), ""])
    if fit["df"] is not None:
        rows.append(["Degrees of freedom", count(fit["df"]), ""])
        rows += [
            [TEST_NAMES[k], number(round(fit[k], 4)), p_statement(fit, f"{k}_p")]
            for k in ("l_squared", "x_squared", "cressie_read")
            if k in fit
        ]
    if folds := model.get("validation"):
        rows.append(
            [f"Log-likelihood over {folds['folds']} folds", fixed(folds["log_likelihood"]), ""]
        )
    if "dissimilarity_index" in fit:
        rows.append(["Dissimilarity index", fixed(fit["dissimilarity_index"]), ""])
    sparse = fit["df"] is not None and fit["df"] + fit["parameters"] >= model["sample"]["cases"]
    note = "The table has more cells than cases, so do not trust the p-values of L² and X²."
    notes = [note] if sparse and fit.get("l_squared_p") is not None else []
    if effect := fit.get("table_design_effect"):
        notes.append(f"For their p-values, L² and X² are divided by {effect:.3g} (Rao-Scott).")
    elif (fit["df"] or 0) > 0 and fit.get("l_squared_p") is None:
        notes.append("With this design and table, L² and X² have no valid p-value.")
    if "design_bic" in fit:
        notes.append("Of the criteria, only the design BIC and AIC allow for the survey design.")
    if test := model.get("vlmr"):
        name = "VLMR, against one class fewer"
        if "design_p" in test:
            rows.append([name, number(test["statistic"]), p_statement(test, "design_p")])
        else:
            rows += [
                [title, number(test[f"{key}statistic"]), p_statement(test, f"{key}p")]
                for key, title in (("", name), ("adjusted_", "Adjusted VLMR"))
            ]
        notes.append("VLMR rejects a true model far more often than its p-value says.")
    if rule := model.get("integration"):
        error = "unknown" if rule["error"] is None else f"at most about {rule['error']:.3f}"
        notes.append(
            f"Quadrature: {rule['method']}, {rule['points']:,} points in {rule['dimensions']} "
            f"{plural('dimension', rule['dimensions'])}. The log-likelihood's error is {error}."
        )
    yield PrintedTable("Fit", ["", "", ""], rows, note=" ".join(notes))
    tests = [
        [
            f"{TEST_NAMES[t['test']]} {t.get('against', '')}".strip(),
            number(t["statistic"], 2),
            fixed(t["p"], 3),
            fixed(t["monte_carlo_se"], 3),
            count(t["replicates"]),
            count(t["failed"]),
        ]
        for t in model.get("bootstrap", [])
    ]
    yield PrintedTable(
        "Bootstrap tests", ["", "Statistic", "p", "Monte Carlo s.e.", "Replicates", "Failed"], tests
    )


def _log_likelihood_of(maximum: MaximumRow) -> str:
    prior = maximum.get("log_prior")
    return "" if prior is None else fixed(maximum["objective"] - prior)


def search_verdict(model: ModelReport) -> str:
    if (doubt := model["search"].get("doubt")) is None or model["search"]["starts"] < 2:
        return ""
    chance = "under 1%" if doubt < 0.01 else f"about {doubt:.0%}"
    verdict = f"The chance that the search missed a better maximum is {chance}. "
    best, *others = model["search"]["maxima"]
    for other in (x for x in others if x.get("converged") and x.get("estimates")):
        behind = best["objective"] - other["objective"]
        if 0 <= behind < CLOSE_SECOND and (largest_shift(model, other) or 0) > 1:
            return f"{verdict}A different solution fits almost as well, {behind:.2f} lower. "
    return verdict


def on_pilot(model: ModelReport) -> str:
    units, size = "groups" if model["sample"]["groups"] else "cases", model["search"].get("pilot")
    return f" on a pilot sample of {size:,} {units}" if size else ""


def search_note(model: ModelReport) -> str:
    """In place of the table of maxima."""
    search = model["search"]
    if model["status"] == "evaluated" or search["starts"] < 2:
        return ""
    best = search["maxima"][0]
    moves = f" and {best['moves']} of {search['moves']} moves" if best["moves"] else ""
    reached = f"{best['starts']} of {search['starts']} starts{moves} reached this maximum"
    return f"With seed {search['seed']}, {reached}{on_pilot(model)}. {search_verdict(model)}"


def error_note(model: ModelReport) -> str:
    method = model["standard_errors"]
    note = f"Standard errors from {ERROR_METHODS[method['method']]}"
    note += f" ({method['replicates']} replicates)." if "replicates" in method else "."
    if method.get("with_step_one"):
        note += " They include the uncertainty of step one."
    if method.get("design_effect") is not None and not is_step_three(model):
        fit = model["fit"]  # whose effective parameters are free of the weights' scale
        effect = fit.get("effective_parameters", 0) / max(fit["parameters"], 1)
        note += f" The mean design effect is {fixed(effect or method['design_effect'], 2)}."
    return note


def search_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    search = model["search"]
    if model["status"] == "evaluated" or search["starts"] < 2:
        return
    best, rows = search["maxima"][0], []
    with_prior = bool(model["fit"]["log_prior"]) and "log_prior" in best
    for maximum in search["maxima"]:
        value = fixed(maximum["objective"]) + ("*" if not maximum["converged"] else "")
        value += "†" if maximum.get("small_class") else ""
        rows.append(
            [
                value,
                fixed(maximum["objective"] - best["objective"], 2),
                *([_log_likelihood_of(maximum)] if with_prior else []),
                str(maximum["starts"]),
                str(maximum["moves"]),
                number(largest_shift(model, maximum), 1),
            ]
        )
    lost = [
        f"{search[key]} {words}"
        for key, words in (
            ("dropped", "dropped early"),
            ("collapsed", "collapsed"),
            ("failed", "failed"),
        )
        if search[key]
    ]
    where = f",{on_pilot(model)}; finished on all" if search.get("pilot") else ""
    note = (
        search_verdict(model)
        + (
            f"Seed {search['seed']}; {search['starts']} starts"
            f"{' (' + ', '.join(lost) + ')' if lost else ''}; {search['moves']} moves{where}. "
            "The last column is the largest difference in a structural estimate "
            "from the best solution, in its standard errors."
        )
        + (
            " * Still climbing when stopped."
            if any(not m["converged"] for m in search["maxima"])
            else ""
        )
    )
    if any(maximum.get("small_class") for maximum in search["maxima"]):
        note += " † A class rests on a handful of cases."
    objective = "Log posterior" if model["fit"]["log_prior"] else "Log-likelihood"
    columns = ["Behind", *["Log-likelihood"] * with_prior, "Starts", "Moves", "Largest shift"]
    yield PrintedTable("Maxima found", [objective, *columns], rows, note=note)
    if len(rows) > 1:
        top = search["maxima"][:4]
        estimates = [
            [label, *(number(m["estimates"][label]) for m in top)] for label in best["estimates"]
        ]
        yield PrintedTable(
            "",
            ["Structural estimates", "Best", "2nd", "3rd", "4th"][: len(top) + 1],
            estimates,
            most=12,
        )


def parameter_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    effects = any("design_effect" in row for row in model["parameters"])
    rows = []
    for row in model["parameters"]:
        tests = [number(row["se"]), number(row["z"], 2), p_value(row)]
        if row["state"] != "estimated":
            tests = [
                {"fixed": "fixed", "boundary": "bound", "not-identified": "not id."}[row["state"]],
                "",
                "",
            ]
        rows.append(
            [
                row["label"],
                number(row["estimate"]),
                *tests,
                *[fixed(row.get("design_effect"), 2)] * effects,
            ]
        )
    present = {
        row["term"] for row in model["parameters"] if row["state"] != "fixed" or row["estimate"]
    }
    zero = dict.fromkeys(row["term"] for row in model["parameters"] if row["term"] not in present)
    hidden = [row["state"] == "fixed" and not row["estimate"] for row in model["parameters"]]
    shown = [cells for cells, hide in zip(rows, hidden) if not hide]
    note = error_note(model)
    per_equation = (f"{e['equation']} {e['parameters']}" for e in model["equations"])
    note += f" Free parameters per equation: {listing(per_equation, 30)}.{money_note(model)}"
    if "random_coefficients" in model and any("#" in row["label"] for row in model["parameters"]):
        note += (
            " NAME#random is the variance of a normal coefficient, and NAME#log that of the log of "
            "a lognormal one."
        )
    note += f" Fixed at zero: {listing(zero, 12)}." if zero else ""
    if any(hide and row["term"] in present for hide, row in zip(hidden, model["parameters"])):
        note += " Reference categories and other fixed zeros are not shown."
    yield PrintedTable(
        "Parameters", ["", "Estimate", "s.e.", "z", "p", *["deff"] * effects], shown, note=note
    )

    def cells(test: ChiSquaredTest | WaldRow | None) -> list[str]:
        return (
            [number(test["statistic"], 2), count(test["df"]), p_value(test)] if test else [""] * 3
        )

    equal = any("equality" in test for test in model["wald_tests"])
    rows = [[t["term"], *cells(t), *cells(t.get("equality")) * equal] for t in model["wald_tests"]]
    yield PrintedTable("Wald tests", ["", "Wald", "df", "p", *["Equal", "df", "p"] * equal], rows)


def descriptive_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    cells = []
    for rows in grouped(model.get("descriptives", []), "variable").values():
        figures = [
            [count(round(x["cases"])), number(x["estimate"]), number(x["sd"]) if "sd" in x else ""]
            for x in rows
        ]
        cells += variable_lines(rows, figures, names)
    note = "n is the number of values that were used. An SD has n as its divisor."
    if model["sample"].get("weighted"):
        note = (
            "n is the unweighted number of values that were used. The other figures are weighted."
        )
    note += by_record_note(model)
    yield PrintedTable("The sample", ["", "n", "Share or mean", "SD"], cells, note=note, most=300)

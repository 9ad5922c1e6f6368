"""The parameters in words, under their outcomes: of one model, or of several side by side."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from lcsyntax.report.names import Names, SpeltOutNames
from lcsyntax.report.tables.coefficients import money_note
from lcsyntax.report.tables.layout import PrintedTable, stacked, under_headings
from lcsyntax.results.derived import normal_interval
from lcsyntax.results.document import deciding_bic
from lcsyntax.results.formatting import count, fixed, number, p_value
from lcsyntax.results.glossary import DF, INTERVAL_HEADINGS, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.results.selection import beyond_the_profile
from lcsyntax.support.labels import parts

_STATES = {"boundary": "bound", "not-identified": "not identified"}
Equations = dict[str, dict[tuple[str, int], Row]]  # by outcome, and then by term


def in_words(text: str, names: Names) -> tuple[str, str]:
    """`y(2) <- x | Class(1)` stands as `x, given Class: Cynical` under `y: Agree`."""
    label = parts(text)
    left, right, given = (
        [names.in_words(part) for part in side] for side in (label.left, label.right, label.given)
    )
    categorical = any(names.has_categories(x.variable) for x in label.left + label.right)
    pair = "Association" if categorical else "Covariance"
    term = {
        "": names.spread_of(label.subject.variable),
        "<-": " × ".join(right) or "Intercept",
        "<<-": f"Log scale: {' × '.join(right) or 'intercept'}",
        "<->": f"{pair} with {' and '.join(right)}",
    }[label.arrow]
    return ", ".join(left), f"{term}, given {', '.join(given)}" if given else term


def _equations(model: ModelReport) -> Equations:
    """The syntax shows the fixed ones. Terms that read alike are told apart by a count."""
    names, found, seen = (
        SpeltOutNames(model),
        defaultdict[str, dict](dict),
        Counter[tuple[str, str]](),
    )
    for row in beyond_the_profile(model)["parameters"]:
        if row.get("state") != "fixed":
            outcome, term = words = in_words(row["label"], names)
            seen[words] += 1
            # Zero is the edge of a variance's range, where the usual test does not hold.
            found[outcome][term, seen[words]] = (
                row if parts(row["label"]).arrow else row | {"p": None}
            )
    return found


def _scales(models: Sequence[ModelReport]) -> str:
    """Empty where all the equations that are shown are those of normal variables."""
    for model in models:
        normal = {x["name"] for x in model["variables"] if x["type"] == "continuous"}
        normal |= {name for name, latent in model["latent"].items() if "sizes" not in latent}
        labels = (parts(row["label"]) for row in beyond_the_profile(model)["parameters"])
        if any(x.arrow == "<-" and x.subject.variable not in normal for x in labels):
            return "Coefficients are on the scale of each equation's link, such as the logit."
    return ""


def _figures(row: Row) -> list[str]:
    if row["se"] is None or row.get("state") in _STATES:
        return [number(row["estimate"]), _STATES.get(row.get("state", ""), "."), "", "", ""]
    tested = row.get("p") is not None
    _, low, high = normal_interval(row["estimate"], row["se"])
    rest = [number(low), number(high), p_value(row)] if tested else [""] * 3
    return [number(row["estimate"]), number(row["se"]), *rest]


def parameter_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """The odds ratios and the outcomes say all that a later step has."""
    cells = []
    for outcome, terms in () if "follows" in model else _equations(model).items():
        cells.append([outcome, *[""] * 5])
        cells += [[f"  {term}", *_figures(row)] for (term, _), row in terms.items()]
    header, note = ["", *INTERVAL_HEADINGS, P], _scales([model]) + money_note(model)
    yield PrintedTable("Parameter estimates", header, cells, note=note)


def coefficient_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    rows, cells = model.get("class_coefficients", []), []
    classes = list(dict.fromkeys(name for row in rows for name in row["by_class"]))
    worded = [(*in_words(row["label"], names), row) for row in rows]
    for outcome in dict.fromkeys(outcome for outcome, *_ in worded):
        cells.append([outcome, *[""] * (len(classes) + 2)])
        for _, term, row in (each for each in worded if each[0] == outcome):
            figures = [(row["by_class"].get(x), row.get("by_class_se", {}).get(x)) for x in classes]
            figures += [(row[key], row[f"{key}_se"]) for key in ("mean", "sd")]
            cells += stacked(f"  {term}", [{"estimate": x, "se": se} for x, se in figures])
    note = "Each coefficient within the classes, and its mean and SD over them." + money_note(model)
    header = ["", *map(names.joint_class, classes), "Mean", "SD"]
    yield PrintedTable("Coefficients by class", header, cells, note=note)
    yield from _term_tests(model, names) if rows else ()


def _term_tests(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """Of the terms that have a coefficient for each class."""
    outcomes = {parts(row["label"]).subject.reference for row in model["class_coefficients"]}
    cells = []
    for row in model["wald_tests"]:
        term = parts(row["term"])
        by_class = all(x.reference in model["latent"] for x in term.given)
        if (
            "equality" in row
            and by_class
            and term.arrow == "<-"
            and term.subject.reference in outcomes
        ):
            tests = (
                [number(x["statistic"], 2), count(x["df"]), p_value(x)]
                for x in (row, row["equality"])
            )
            outcome, words = in_words(row["term"], names)
            cells.append([outcome, words.rpartition(", given")[0], *next(tests), *next(tests)])
    header = ["", "", "Wald, no effect", DF, P, "Wald, equal effects", DF, P]
    note = "Wald tests that a term is zero in every class, and that it is the same in all classes."
    yield under_headings(PrintedTable("Tests of the coefficients", header, cells, 2, note))


def side_by_side(models: Sequence[ModelReport], headings: Sequence[str]) -> Iterator[PrintedTable]:
    """Nothing if the models differ in their profiles alone."""
    each, cells = list(map(_equations, models)), []
    for outcome in dict.fromkeys(outcome for equations in each for outcome in equations):
        own = [equations.get(outcome, {}) for equations in each]
        cells.append([outcome, *[""] * len(models)])
        shown = dict.fromkeys(term for terms in own for term in terms)
        order = list(dict.fromkeys(text.partition(", given")[0] for text, _ in shown))
        for term in sorted(shown, key=lambda x: order.index(x[0].partition(", given")[0])):
            cells += stacked(f"  {term[0]}", [terms.get(term) for terms in own], "se", "p")
    fits = [model["fit"] for model in models]
    design = ["Design " if "design_bic" in fit else "" for fit in fits]
    totals = [
        ["Cases", *(count(model["sample"]["cases"]) for model in models)],
        ["Parameters", *(count(fit["parameters"]) for fit in fits)],
        ["Log-likelihood", *(fixed(fit["log_likelihood"], 2) for fit in fits)],
        *(
            [
                f"{kind}BIC",
                *(fixed(deciding_bic(x), 1) if k == kind else "" for x, k in zip(fits, design)),
            ]
            for kind in dict.fromkeys(design)
        ),
    ]
    note = _scales(models) + "".join(dict.fromkeys(map(money_note, models)))
    if any("sizes" in latent for model in models for latent in model["latent"].values()):
        note += " Each model has classes of its own; compare their profiles."
    if cells:
        title = "Parameter estimates of the models"
        yield PrintedTable(title, ["", *headings], cells + totals, note=note, section="models")

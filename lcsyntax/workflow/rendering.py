"""`report`: a saved report, made ready to be shown again."""

from __future__ import annotations

import csv
from collections.abc import Iterator

from lcsyntax.errors import InputError, Place, listing, nearest
from lcsyntax.results.document import release_of, require_release
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.sections.classes import ClassDisplay
from lcsyntax.results.selection import first_step, model_number, with_later_steps
from lcsyntax.support.labels import parts


def with_only(report: Report, model: ModelReport) -> Report:
    """One of its models, and the steps three that follow from it."""
    _, *later = with_later_steps(model, report["models"])
    first = {key: value for key, value in model.items() if key != "follows"}
    return report | {"models": [first, *(x | {"follows": 1} for x in later)]}


def in_full(answered: Report, model: ModelReport, report: Report) -> Report:
    """The answer to a question about one of the report's models, with all its tables and steps."""
    answer = {key: value for key, value in answered["models"][0].items() if key != "shown"}
    first = first_step(model, report["models"])
    steps = with_only(report, first)["models"]
    place = model_number(model, with_later_steps(first, report["models"])) - 1
    steps[place] = answer | ({"follows": 1} if place else {})
    return answered | {"models": steps}


def put_back(shown: Report, model: ModelReport, report: Report) -> tuple[Report, int]:
    """The report with this model and its later steps as they are `shown`, and the model's index."""
    models = list(report["models"])
    for old, new in zip(with_later_steps(model, report["models"]), shown["models"]):
        models[model_number(old, report["models"]) - 1] = new | {
            k: old[k] for k in {"follows"} & {*old}
        }
    return shown | {"models": models}, model_number(model, report["models"]) - 1


def with_names(report: Report, listed: str, file: str) -> Report:
    """These names, separated by commas, go to the variable that has as many classes."""
    names = [name.strip() for name in next(csv.reader([listed], skipinitialspace=True))]
    if not all(names) or len({name.casefold() for name in names}) < len(names):
        raise InputError("each of --names must be given once, and not be empty")
    models, found = [], False
    for model in report["models"]:
        classes = dict(model.get("classes", {}))
        fitting = [
            x for x, row in model["latent"].items() if len(row.get("sizes", ())) == len(names)
        ]
        if len(fitting) > 1:
            message = f"{listing(fitting)} all have {len(names)} classes"
            raise InputError(message, Place(file), "name them in the model, with names=(...)")
        for name in fitting:
            unnamed: ClassDisplay = {"names": [], "reference": 1, "items": []}  # as in lcfit 1.0
            classes[name], found = classes.get(name, unnamed) | {"names": names}, True
        models.append(model | {"classes": classes} if classes else model)
    if not found:
        raise InputError(f"the report has no variable with {len(names)} classes", Place(file))
    return report | {"models": models}


def with_reference(report: Report, wanted: str, file: str) -> Report:
    """Odds ratios are shown against this class, by its name or number, wherever there is one."""
    require_release(report, (1, 1), "odds ratios", Place(file))
    models, known, found = [], list[str](), False
    for model in report["models"]:
        classes = dict(model.get("classes", {}))
        for name, shown in classes.items():
            numbers = {str(k + 1): k + 1 for k in range(len(model["latent"][name]["sizes"]))}
            numbers |= {x.casefold(): k for k, x in enumerate(shown["names"], 1)}
            own = [
                r
                for r in model.get("odds_ratios", [])
                if parts(r["latent"]).subject.variable == name
            ]
            number = numbers.get(wanted.casefold())
            known += (shown["names"] or list(numbers)) if own else []
            if number and any(row["reference"] == number for row in own):
                classes[name], found = shown | {"reference": number}, True
        models.append(model | {"classes": classes} if classes else model)
    if not found:
        hint = (
            nearest(wanted, dict.fromkeys(known))
            if known
            else "they need covariates of the classes"
        )
        raise InputError(f"the report has no odds ratios against '{wanted}'", Place(file), hint)
    return report | {"models": models}


def _unsaved(model: ModelReport, checks: bool) -> Iterator[str]:
    requested, variables = model.get("requested", []), model.get("variables", [])
    terms = (parts(row["label"]) for row in model["parameters"])
    predicting = {
        x.variable for t in terms if t.subject.variable in model["latent"] for x in t.right
    }
    if (
        "class_curves" not in model
        and "curves" not in requested
        and any(x["name"] in predicting for x in variables)
    ):
        yield "covariate curves"
    if "trajectories" in model and "case_lines" not in model:
        yield "the cases' own lines"
    if not checks:
        return
    if "probmeans" not in requested and len(model["latent"]) > 1:
        yield "bi-plots"
    if (
        "bivariateresiduals" not in requested
        and sum(x["role"] == "dependent" for x in variables) > 1
    ):
        yield "the map of residuals"


def unsaved_figures(report: Report, checks: bool) -> str:
    """A note on the figures whose numbers the fit did not work out; empty if there are none.

    A paper has none of the `checks` of a model.
    """
    fitted = (
        model for model in report["models"] if model["status"] != "failed" and "shown" not in model
    )
    absent = dict.fromkeys(figure for model in fitted for figure in _unsaved(model, checks))
    hint = "add 'figures' to the model's output option, and fit it again"
    return f"note: the report lacks the numbers for {listing(absent)}; {hint}" if absent else ""


def later_sections(report: Report) -> str:
    """A note on what the release that wrote the report did not work out; empty if nothing."""
    if release_of(report) >= (1, 1):
        return ""
    return (
        f"note: lcfit {report['version']} wrote this report, and did not store odds ratios, paired "
        "comparisons, factor scores or the shares by wave; fit the model again to see them"
    )

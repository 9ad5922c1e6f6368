"""A figure must equal the same statistic on a large sample that is drawn from the fit.

Each function takes such a sample and a row of its section, and counts in pandas. It gives the row's
figure and the values whose mean that must be, or None where the sample cannot tell.
"""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from matrix.models import Study, data, models_of

import lcsyntax
from lcsyntax.report.diff.figures import named_figures
from lcsyntax.results.catalogue import RESULTS

TIMES = 40  # the size of the fitted sample
MOST_ERRORS = 4.5
FEWEST_COUNTED = 200


@dataclass(frozen=True, eq=False)
class Drawn:
    study: Study
    result: lcsyntax.Result
    model: dict

    @cache  # noqa: B019
    def given(self, **values):
        """With these columns set for everyone; a function changes a column."""
        frame = self.study.frame.assign(**{"known": np.nan} | values)
        if self.study.declares("entered"):  # the model's averages are over the missed waves too
            missed = frame[(frame["wave"] == 1) & (frame["entered"] == 2)]
            frame = pd.concat([missed.assign(entered=1), frame])
        cases = frame["id"].nunique() if self.study.declares("caseid") else len(frame)
        drawn = self.result.simulate(TIMES * cases, data=frame, seed=3)
        if self.study.declares("caseid"):
            drawn["time"] = drawn.groupby("id").cumcount() + 1
        if "own_time" in drawn:
            return drawn.assign(time=drawn["own_time"].astype(int))
        return drawn.assign(time=drawn["entered"].astype(int)) if "entered" in drawn else drawn

    @property
    def sample(self):
        return self.given()

    def answers(self, name, category, sample=None):
        """A count is per unit of its exposure."""
        sample = self.sample if sample is None else sample
        if name in self.model["latent"]:
            return sample[f"{name}#true"] == int(category)
        if category is not None:
            return sample[name].astype(str) == category
        exposure = re.search(rf"\b{name} \w+ exposure=(\w+)", self.study.kind.variables)
        units = np.asarray(sample.get(exposure[1], exposure[1]), float) if exposure else 1
        return sample[name].astype(float) / units

    def inside(self, label):
        """Who is in a class such as `G(1) K(2)`."""
        inside = np.ones(len(self.sample), bool)
        for name, number in re.findall(r"(\w+)\((\d)\)", label):
            inside &= self.answers(name, number)
        return inside

    def before(self, name):
        return self.sample.groupby("id")[f"{name}#true"].shift()


def _class(row):
    return f"{row['latent']}({row['class']})" if row["latent"] else ""


def profile(drawn, row):
    return row["estimate"], drawn.answers(row["variable"], row["category"])[
        drawn.inside(_class(row))
    ]


def class_profile(drawn, row):
    return row["estimate"], drawn.inside(_class(row))[drawn.inside(row["given"])]


def transitions(drawn, row):
    moving = drawn.before(row["latent"]) == row["from"]
    if "wave" in row:
        moving &= drawn.sample["time"] == int(row["wave"])
    return row["probability"], drawn.answers(row["latent"], row["to"])[moving]


def wave_shares(drawn, row):
    return row["estimate"], drawn.inside(_class(row))[drawn.sample["time"] == int(row["wave"])]


def longitudinal_profile(drawn, row):
    if row["class"] != "observed" and not drawn.study.declares("exposure"):
        chosen = drawn.inside(row["class"]) & (drawn.sample["time"] == row["time"])
        return row["estimate"], drawn.answers(row["variable"], row["category"])[chosen]


def loadings(drawn, row):
    """On one factor of two classes, that is the correlation with the class."""
    if list(drawn.model["latent"]) == ["K"]:
        y, k = (drawn.sample[name].astype(float) for name in (row["variable"], "K#true"))
        return row["loading"], (y - y.mean()) * (k - k.mean()) / (y.std() * k.std())


def class_coefficients(drawn, row):
    return row["mean"], sum(value * drawn.inside(name) for name, value in row["by_class"].items())


def _outcome(drawn, label, sample):
    name, category = re.fullmatch(r"(\w+)(?:\((.*)\))?", label).groups()
    return drawn.answers(name, category, sample).astype(float)


def _raised(frame):
    return frame["x"] + 0.3


def _lowered(frame):
    return frame["x"] - 0.3


def _is_set_apart(drawn, latent):
    """Whether those in a class are like everyone, but for it. `g` is stated where it matters."""
    terms = re.search(rf"\b{latent} <- ([^;]*);", drawn.study.kind.equations)[1]
    return not re.search(r"\b(x|z|[GUFK])\b", terms.replace(f"{latent}[-1]", ""))


def margins(drawn, row):
    at = dict(row["at"])
    before = next((at.pop(name) for name in list(at) if name.endswith("[-1]")), None)
    sample = drawn.given(**at)
    chosen = np.ones(len(sample), bool)
    if row["latent"]:
        if not _is_set_apart(drawn, row["latent"]):
            return None
        chosen = drawn.answers(row["latent"], row["class"], sample)
    if before:
        chosen &= sample.groupby("id")[f"{row['variable']}#true"].shift() == before
    return row["estimate"], drawn.answers(row["variable"], row["category"], sample)[chosen]


def trajectories(drawn, row):
    sample = drawn.given(wave=row["time"])
    chosen = drawn.answers(row["latent"], row["class"], sample) if row["latent"] else slice(None)
    return row["estimate"], drawn.answers(row["variable"], row["category"], sample)[chosen]


def marginal_effects(drawn, row):
    name, _, number = row["predictor"].rstrip(")").partition("(")
    if name == "K" and _is_set_apart(drawn, name) and " g" not in drawn.study.kind.equations:
        values = _outcome(drawn, row["outcome"], drawn.sample)
        ours, first = (drawn.answers(name, k) for k in (number, 1))
        return row["estimate"], values * (ours / ours.mean() - first / first.mean())
    if row["predictor"] in ("g(2)", "x"):
        changes = (
            ({"g": 2}, {"g": 1}) if row["predictor"] != "x" else ({"x": _raised}, {"x": _lowered})
        )
        high, low = (_outcome(drawn, row["outcome"], drawn.given(**x)) for x in changes)
        return row["estimate"], (high - low) / (0.6 if row["predictor"] == "x" else 1)


def class_curves(drawn, row):
    if row["covariate"] == "g":
        sample = drawn.given(g=int(row["value"]))
        return row["probability"], drawn.answers(row["latent"], row["class"], sample)


def estimated_values(drawn, row):
    """Overall, classes are weighted by the covariates alone, not by an outcome that predicts."""
    if row["class"] == "overall" and re.search(r"\b[co]=", row["pattern"]):
        return None
    if not re.search(r"set=|[xz]=", row["pattern"]) and row["variable"] in drawn.sample:
        chosen = drawn.inside(row["class"])
        for name, value in re.findall(r"(\w+)=(\S+)", row["pattern"]):
            chosen &= drawn.sample[name].astype(str) == value
        return row["estimate"], drawn.answers(row["variable"], row["category"])[chosen]


def _picks(drawn, row, scenario):
    products = drawn.study.tables["products.csv"].query("scenario == @scenario")
    offered = {f"{x}{k + 1}": products[x].iloc[k] for x in ("price", "time") for k in range(3)}
    sample = drawn.given(**offered)
    inside = np.ones(len(sample), bool)
    for name, number in re.findall(r"(\w+)\((\d)\)", row["class"]):
        inside &= drawn.answers(name, number, sample)
    return 1.0 * (sample["pick"] == row["product"])[inside]


def shares(drawn, row):
    if "products.csv" in drawn.study.kind.options:
        return row["estimate"], _picks(drawn, row, row["scenario"])


def share_changes(drawn, row):
    return row["estimate"], _picks(drawn, row, row["scenario"]) - _picks(drawn, row, row["base"])


STATISTICS = {
    "wave_transitions": transitions,
    **{
        function.__name__: function
        for function in (
            *(profile, class_profile, transitions, wave_shares, longitudinal_profile, loadings),
            *(class_coefficients, marginal_effects, class_curves, estimated_values, shares),
            *(share_changes, margins, trajectories),
        )
    },
}


def can_be_drawn(study):
    """Step three, exact times and the source of an outcome's formula have no model to draw from.

    Weights have their expansions.
    tests/benchmarks/designs.py simulates three steps in one model, and several groups.
    """
    wide_panel = study.declares("dynamic") and not study.declares("caseid")
    several = study.declares("distal") or "multigroup" in study.kind.options
    return not (
        study.declares("posterior|samplingweight|imputationid|exact|high") or wide_panel or several
    )


def _by_counting(drawn):
    """Records of one case or group are alike, which the allowance for the error takes in."""
    alike = 30 if drawn.study.declares("groupid") else 3 if drawn.study.declares("caseid") else 1
    for key, statistic in STATISTICS.items():
        found = [
            (row, *pair) for row in drawn.model.get(key, []) if (pair := statistic(drawn, row))
        ]
        counted = [(row, figure, pd.Series(x, dtype=float).dropna()) for row, figure, x in found]
        counted = [each for each in counted if len(each[2]) >= FEWEST_COUNTED]
        assert counted or not found, f"nothing was counted for {key}"
        for row, figure, values in counted:
            error = values.std() * np.sqrt(alike / len(values))
            if abs(figure - values.mean()) > MOST_ERRORS * error + 0.005:
                yield key, f"{row} should be {values.mean():.4f}"


def _known(frame):
    return data()["people.csv"]["known"]


def _by_refitting(drawn):
    """In a fit to the large sample, every estimate is within some of its errors of the true one."""
    if any(warning["code"] == "quadrature" for warning in drawn.model["warnings"]):
        return  # the report says that its estimates are off
    study, truth = drawn.study, drawn.result.parameters["estimate"][drawn.result.covariance.index]
    sample = drawn.given(known=_known) if study.declares("knownclass") else drawn.sample
    start = " ".join(map(repr, truth.tolist()))
    kind = study.kind._replace(equations=f"{study.kind.equations} {{{start}}}", versioned=False)
    large = (
        replace(study, kind=kind)
        .edited("options", r"startvalues sets=\d+;", "")
        .having(sample[: len(sample) // 4], options="startvalues sets=0;")
    )
    large = large.edited(
        "options",
        r"montecarlo.*?;|partialinvariance|validationLL=2|outfile.*?;|waldpower=[\d.]+",
        "",
    )
    (refit,) = models_of(large.fit(["marginaleffects", "classdifferences"]))
    for key, section in RESULTS.items():
        true, found = (named_figures(model, section) for model in (drawn.model, refit))
        for name in (name for name in found if name in true and key != "invariance"):
            a, b = (rows[name].get("estimate") for rows in (true, found))
            if a and b and a.error and b.error and abs(a.value - b.value) > MOST_ERRORS * b.error:
                yield key, f"{name} is {b.value} ± {b.error} in a large sample from {a.value}"


def differences(study):
    study = study.edited("variables", "1:2", "2").edited("variables", r"holdout .*?;", "")
    if study.declares("v") and "missing include" not in study.kind.options:
        study = study.having(study.frame.dropna(subset="v"))  # draw for the rows that are fitted
    result = study.fit()
    drawn = Drawn(study, result, models_of(result)[0])
    return dict([*_by_refitting(drawn), *_by_counting(drawn)][::-1])

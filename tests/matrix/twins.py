"""Two ways to write one study, which must give the same figures.

An *expansion* spells out what a weight or a design stands for. A *respelling* changes what should
not matter. Each gives the two studies and what may differ, or None if it does not suit the model.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matrix.models import Study, models_of
from support import warning_codes

from lcsyntax.report.diff.figures import named_figures
from lcsyntax.results.catalogue import RESULTS
from lcsyntax.results.features import Feature
from lcsyntax.results.glossary import Figure, kind_of
from lcsyntax.summaries.implied.outcomes import MOST_PATTERNS

WEIGHTED = "samplingweight|imputationid|psuid"
ESTIMATES = {Figure.ESTIMATE}
INFERENCE = {Figure.ESTIMATE, Figure.ERROR, Figure.LIMIT, Figure.Z, Figure.P}
# These number the sets as they first appear, and the alternatives by their position.
BY_SET = (
    "set_profile",
    "set_probability_means",
    "estimated_values",
    "frequencies",
    "bivariate_residuals",
)
BY_THE_ERRORS = ("score_tests", "invariance", "partial_invariance", "covariance", "wald_power")
RANDOM = {"wald_power": 0.08, "validation": 0.04}  # by a simulated information, or by folds
ROBUST = "output standarderrors=robust;"


@dataclass(frozen=True)
class Twins:
    compact: Study
    plain: Study
    kinds: set | None = None  # of the figures that must agree; by default all
    spelling: str = ""  # sections that declare it may differ
    tolerance: float = 2e-3
    fields: tuple = ()  # that must agree, whatever their kind
    unlike: tuple = ()  # sections that describe the rows of the file, and so may differ


def _units(study, level="unit"):
    """Each row's group or case, numbered from 0."""
    if level == "unit" and study.declares("groupid"):
        return pd.factorize(study.frame["site"])[0]
    by_case = study.declares("caseid")
    return pd.factorize(study.frame["id"] if by_case else study.frame.index)[0]


def _counts(units, choices=(0, 1, 2, 3)):
    return np.random.default_rng(4).choice(choices, units.max() + 1)[units]


def _repeated(frame, counts, groups_too=False):
    """Each copy of a case, or of a group, gets an id of its own."""
    copies = [
        frame[counts > k].assign(
            id=frame["id"] + 1000 * k, site=frame["site"] + 100 * k * groups_too
        )
        for k in range(max(counts))
    ]
    return pd.concat(copies)


def _plainly_held(study):
    """Holding out by `id` or `site` would not hold out the copies."""
    held = re.search(r"holdout cases (.*?);", study.kind.variables)
    if not held:
        return study
    marked = study.having(study.frame.assign(held=1 * study.frame.eval(held[1].replace("=", "=="))))
    return marked.edited("variables", held[0], "holdout cases held = 1;")


def _twice_as_many(study):
    return study.edited("options", "waldpower=300", "waldpower=600")


def _without_holdout(study):
    """Under a design, the held-out cases would still count among those that were sampled."""
    return study.edited("variables", r"holdout .*?;", "")


def case_weights(study):
    if not study.declares("cell"):  # where a weight of 0 is a structural zero
        study = _plainly_held(study)
        counts = _counts(_units(study, "case"))
        plain = _repeated(study.frame, counts)
        if study.declares("psuid"):
            study = study.having(study.frame.assign(psu=study.frame["id"]))
            study, plain = (
                study.edited("variables", "psuid id", "psuid psu"),
                plain.assign(psu=plain["id"] % 1000),
            )
        weighted = study.having(study.frame.assign(times=counts), "caseweight times;")
        return Twins(weighted, study.having(plain), unlike=("sample",))


def group_weights(study):
    if study.declares("groupid"):
        study, counts = _plainly_held(study), _counts(_units(study), (1, 2, 3))
        weighted = study.having(study.frame.assign(times=counts), "groupweight times;")
        plain = study.having(_repeated(study.frame, counts, groups_too=True))
        return Twins(weighted, plain, unlike=("sample", "groups"))


def record_weights(study):
    """A record of weight 0 is no record. In a chain it would still be a time point."""
    if study.declares("caseid") and not study.declares("dynamic"):
        frame = study.frame
        kept = (
            (frame["task" if "task" in frame else "wave"] < 3)
            | (frame["id"] % 2 == 0)
            | (frame["id"] < 20)
        )
        weighted = study.having(frame.assign(times=1 * kept), "repweight times;")
        return Twins(weighted, study.having(frame[kept]), unlike=("sample",))


def sampling_weights(study):
    """They give the estimates of repeated rows, though not their errors."""
    if not study.declares(WEIGHTED):
        study, counts = _plainly_held(study), _counts(_units(study), (1, 2, 3))
        weighted = study.having(study.frame.assign(times=counts), "samplingweight times rescale;")
        plain = _repeated(study.frame, counts, study.declares("groupid"))
        return Twins(
            weighted,
            study.having(plain),
            ESTIMATES,
            unlike=("groups", *BY_THE_ERRORS),
        )


def weightless_twins(study):
    """A second sample of weight next to 0 changes no estimate, error or test, but for n/(n - 1)."""
    if not study.declares(WEIGHTED):
        study = _plainly_held(study).having(options=ROBUST)
        doubled = _repeated(study.frame, np.full(len(study.frame), 2), study.declares("groupid"))
        doubled["times"] = np.repeat([2, 1e-9], len(study.frame))
        weighted = _twice_as_many(study).having(doubled, "samplingweight times rescale;")
        return Twins(weighted, study, INFERENCE, unlike=("groups", "fit"), tolerance=0.04)


def _even_weights(method):
    def twins(study):
        if not study.declares(WEIGHTED):
            study = study.edited("options", "partialinvariance|validationLL=2", "")
            weighted = study.having(study.frame.assign(times=2), f"samplingweight times {method};")
            return Twins(weighted, study, ESTIMATES, unlike=("covariance", "wald_power"))

    return twins


def strata(study):
    """One stratum is no design."""
    if not study.declares(f"{WEIGHTED}|stratumid"):
        study = _without_holdout(study)
        stratified = study.having(study.frame.assign(stratum=1), "stratumid stratum;")
        unlike = ("standard_errors", "fit")  # whose p-values come from an F distribution
        return Twins(stratified, study.having(options=ROBUST), unlike=unlike)


def psus(study):
    """A twin in the same PSU adds nothing to any estimate, error or test."""
    if not study.declares(WEIGHTED):
        study = _without_holdout(study)
        frame = study.frame.assign(psu=_units(study))
        doubled = _repeated(frame, np.full(len(frame), 2), study.declares("groupid"))
        plain = study.having(options=ROBUST)
        return Twins(
            _twice_as_many(study).having(doubled, "psuid psu;"),
            plain,
            INFERENCE,
            unlike=("groups", "fit"),
        )


def twins_in_psus(study):
    """Nor does it change a corrected test of fit, or a residual."""
    if twins := psus(study):
        study = _without_holdout(study)
        plain = study.having(study.frame.assign(psu=_units(study)), "psuid psu;")
        return replace(twins, plain=plain, fields=("value",), unlike=("groups",), tolerance=0.04)


def two_level_weights(study):
    """Weights that average 1 in their groups give the estimates of such frequencies."""
    if study.declares("groupid") and not study.declares(WEIGHTED):
        study = _without_holdout(study)
        frame = study.frame.assign(times=_counts(_units(study), (1, 2, 3)))
        frame["own"] = _counts(_units(study, "case"), (1, 2, 3))
        cases = frame.drop_duplicates("id") if study.declares("caseid") else frame
        frame["scaled"] = frame["own"] / frame["site"].map(cases.groupby("site")["own"].mean())
        return Twins(
            study.having(frame, "groupweight times; samplingweight own within;"),
            study.having(frame, "groupweight times; caseweight scaled;"),
            ESTIMATES,
            unlike=BY_THE_ERRORS,
        )


def replicate_weights(study):
    """The delete-one jackknife, linearised, is the variance of its PSUs."""
    if not study.declares(f"{WEIGHTED}|stratumid"):
        study = _without_holdout(study)
        psu = _units(study) % 40
        count = psu.max() + 1
        weights = {f"r{k + 1}": (psu != k) * count / (count - 1) for k in range(count)}
        frame = study.frame.assign(psu=psu, **weights)
        return Twins(
            study.having(frame, f"replicateweights r1 - r{count} jackknife;", ROBUST),
            study.having(frame, "psuid psu;"),
            unlike=("sample", "standard_errors"),
        )


def missed_waves(study):
    """A wave without a row is one with blank answers."""
    if (
        study.declares("dynamic")
        and study.declares("caseid")
        and not study.declares("time.*|pick|v")
    ):
        # A bivariate residual centres its covariate over the file's rows, the blank ones too.
        unlike = ("sample", "bivariate_residuals") if study.declares("wave") else ("sample",)
        study = _without_holdout(study).having(variables="timeid wave;")
        missed = (study.frame["wave"] < 3) & ((study.frame["id"] + study.frame["wave"]) % 4 == 0)
        frame = study.frame.assign(**study.frame.groupby("id")[["x", "days"]].transform("first"))
        blank = frame.assign(
            **{
                y: frame[y].mask(missed)
                for y in [
                    *"abcdouy",
                    "s1",
                    "s2",
                    "s3",
                    "f1",
                    "f2",
                    "f3",
                    "visits",
                    "capped",
                    "spent",
                ]
            }
        )
        # The residuals of step two depend on a covariate's mean, which is over the file's rows.
        if not (study.declares("posterior|distal") or study.first):
            study = study.having(options="missing includedependent;")
            return Twins(study.having(frame[~missed]), study.having(blank), unlike=unlike)


def copies(study):
    """Identical imputed copies are one."""
    if not study.declares("imputationid"):
        study = study.edited(
            "options",
            r"invariance=g partialinvariance|output scoretest;|validationLL=2|montecarlo.*?;",
            "",
        )
        study = _without_holdout(study)
        stacked = pd.concat([study.frame.assign(copy=k) for k in (1, 2)])
        return Twins(study.having(stacked, "imputationid copy;"), study, unlike=("sample",))


def wide_panel(study):
    if (
        study.declares("dynamic")
        and study.declares("caseid")
        and not study.declares("time.*|choice|posterior|wave|define")
    ):
        varying = [
            x for x in study.frame if study.frame.groupby("id")[x].nunique(dropna=False).max() > 1
        ]
        wide = study.frame.pivot(index="id", columns="wave", values=varying)
        wide.columns = [f"{name}_{wave}" for name, wave in wide.columns]
        wide = wide.join(study.frame.drop(columns=varying).groupby("id").first())
        compact = study.having(wide).edited("variables", "caseid id;", "")
        compact = compact.edited(
            "variables", r"s1 - s3 nominal", "s1 nominal, s2 nominal, s3 nominal"
        )
        listed = rf"\b({'|'.join(varying)}) (nominal|ordinal|continuous|gamma)"
        compact = compact.edited("variables", listed, r"\1 \2 columns=(\1_1 \1_2 \1_3)")
        if not study.declares("exposure|f1"):
            return Twins(compact, study, unlike=("sample",))


EXPANSIONS = {
    case_weights: Feature.CASE_WEIGHTS,
    group_weights: Feature.GROUP_WEIGHTS,
    record_weights: Feature.RECORD_WEIGHTS,
    sampling_weights: Feature.SAMPLING_WEIGHTS,
    weightless_twins: Feature.SAMPLING_WEIGHTS,
    (two_step_weights := _even_weights("twostep")): Feature.TWO_STEP_WEIGHTS,
    (cell_weights := _even_weights("cell")): Feature.CELL_WEIGHTS,
    strata: Feature.STRATA,
    psus: Feature.PSUS,
    twins_in_psus: Feature.PSUS,
    two_level_weights: Feature.TWO_LEVEL_WEIGHTS,
    replicate_weights: Feature.REPLICATE_WEIGHTS,
    missed_waves: Feature.MISSED_WAVES,
    copies: Feature.COPIES,
    wide_panel: Feature.CHAIN,
}
two_step_weights.__name__, cell_weights.__name__ = "two_step_weights", "cell_weights"


def coding(study):
    if re.search(r"[a-d] <- [^;]*\(1\)", study.kind.equations):
        return None  # a logit that is fixed at 1 is another model in another coding
    other = study.having(options="output parameters=last;")
    first = study.first and study.first.having(options="output parameters=last;")
    return Twins(replace(other, first=first), study, spelling="coding")


def _predictors(study, change):
    def changed(table):
        names = (x for x in table if re.fullmatch(r"x|z|(price|time)\d?", x))
        return table.assign(**{name: change(table[name]) for name in names})

    tables = {name: changed(table) for name, table in study.tables.items()}
    return replace(study, tables=tables, first=study.first and _predictors(study.first, change))


def origin(study):
    if re.search(r"\b(x|z|price)\b", study.kind.equations):
        return Twins(_predictors(study, lambda x: x - 5), study, spelling="origin")


def unit(study):
    if re.search(r"\b(x|z|price)\b", study.kind.equations):
        return Twins(_predictors(study, lambda x: 8 * x), study, spelling="unit")


def order_of_rows(study):
    """The cases are shuffled, and the columns reversed."""
    cases = _units(study, "case")
    rank = np.random.default_rng(5).permutation(cases.max() + 1)[cases]
    return Twins(
        study.having(study.frame.iloc[rank.argsort(kind="stable"), ::-1]),
        study,
        unlike=(*(BY_SET if study.declares("attribute|timeinterval") else ()), "imputations"),
    )


def order_of_equations(study):
    equations = re.findall(r"[^;]+;", study.kind.equations)
    derived = [x for x in equations if "derive" in x]
    turned = "".join([*(x for x in equations[::-1] if x not in derived), *derived])
    other = replace(study, kind=study.kind._replace(equations=turned))
    return Twins(other, study, unlike=("equations", "covariance", "partial_invariance"))


def order_of_alternatives(study):
    if study.kind.data == "tasks.csv" and study.declares("choicesetid"):
        frame = study.frame[::-1].sort_values(["id", "task"], kind="stable")
        return Twins(
            study.having(frame),
            study,
            unlike=(*BY_SET, "prediction_table", "prediction_statistics"),
        )


RESPELLINGS = [coding, origin, unit, order_of_rows, order_of_equations, order_of_alternatives]


def _is_close(a, b, tolerance):
    if isinstance(a, int | float) and isinstance(b, int | float):
        return abs(a - b) <= tolerance * (0.5 + max(abs(a), abs(b)))
    return a == b or None in (a, b)  # a figure that one of them does not give is not wrong


def _kind(field):
    """Of a figure's name, which for a nested one lists the way to it."""
    kinds = [
        kind_of(re.sub(r"\[.*", "", word).removesuffix("s")) or kind_of(word)
        for word in field.split()
    ]
    return next((kind for kind in kinds[::-1] if kind), None)


def _is_compared(twins, section, name, row):
    if twins.kinds and name in section.ignoring_design:
        return False
    drawn = "monte_carlo_se" in row and kind_of(name) in (Figure.P, Figure.ERROR)
    drawn |= name.startswith("by_fold")
    return not drawn and (not twins.kinds or _kind(name) in twins.kinds or name in twins.fields)


def _exempt(twins, ours, theirs):
    """The sections that may rightly differ."""
    keys = {"warnings", *twins.unlike}
    keys |= {key for key, section in RESULTS.items() if twins.spelling in section.varies_with}
    if ours["identification"]["boundary"]:  # the coefficients there are arbitrary
        keys |= {"class_coefficients", "coefficient_covariances"}
    # These are cut off among ties, and a row does not name its exposures.
    if len(ours.get("frequencies", ())) == MOST_PATTERNS or twins.plain.declares("exposure"):
        keys.add("frequencies")
    # With twice the rows, a score test may be judged unreliable, and give way to its refit.
    judged = [[row["reliable"] for row in model["score_tests"]] for model in (ours, theirs)]
    if twins.kinds and judged[0] != judged[1]:
        keys |= {"score_tests", "invariance", "partial_invariance"}
    return keys


def _first_difference(twins, section, ours, theirs):
    a, b = named_figures(ours, section), named_figures(theirs, section)
    # Under fractional weights, a number may be cut into other ranges.
    if a.keys() != b.keys() and section.key != "probability_means":
        return f"only one has {sorted(a.keys() ^ b.keys())[:3]}"
    tolerance = RANDOM.get(section.key, twins.tolerance)
    for row in (row for row in a if row in b):
        for name in (x for x in a[row] if x in b[row] and _is_compared(twins, section, x, a[row])):
            x, y = a[row][name].value, b[row][name].value
            if not _is_close(x, y, tolerance):
                return f"{row}: {name} is {x}, but {y} in the plain study"


def differences(twins):
    """For each section that both give, its first figure that differs."""
    found = {}
    for ours, theirs in zip(*(models_of(study.fit()) for study in (twins.compact, twins.plain))):
        assert ours["status"] == theirs["status"] == "converged"
        if "not-identified" in warning_codes(ours):
            assert ours["variant"] == "K=1", "the matrix needs identified models"
            continue
        for key in RESULTS.keys() - _exempt(twins, ours, theirs):
            both = ours.get(key) and theirs.get(key)
            if both and (difference := _first_difference(twins, RESULTS[key], ours, theirs)):
                found.setdefault(key, difference)
    return found

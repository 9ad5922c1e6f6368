"""Three-step analysis: assigned classes stand in for the true ones, with known errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import Model, Reference, Restriction, Selector, Term, Variable
from lcsyntax.sample.model_frame import Data, ModelFrame, build_model_frame
from lcsyntax.sample.reading.known_classes import with_class_information
from lcsyntax.sample.reading.levels import varies_within
from lcsyntax.sample.reading.rows import copy_codes, id_codes
from lcsyntax.sample.reading.selection import NOT_SELECTED, unassigned_rows
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import numbers_in
from lcsyntax.sample.steps.bch import admissible_weights, bch_weights, variance_notices
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine, distinct
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

LEAST_ERROR_SHIFT = 0.02  # in a probability of misclassification, for a warning


def classification_errors(posterior: Floats, assigned: Floats, weight: Floats) -> Floats:
    """D[t, s] = P(assigned to s | truly in t) = Σ_i w_i p_it a_is / Σ_i w_i p_it (Vermunt 2010).

    Case i has the weight w_i, the posteriors p_i, and the share a_is assigned to class s.
    """
    joint = (posterior * weight[:, None]).T @ assigned
    return joint / np.maximum(joint.sum(axis=1, keepdims=True), 1e-300)


@frozen
class _Assignments:
    """Step two, per group, case or time point. Each `subset` has errors of its own.

    A time point that was not classified has zeros.
    """

    posterior: Floats
    assigned: Floats
    subset: Ints
    weight: Floats  # in the classification errors
    tilt: Floats | float = 1.0  # multiplies the errors, to see how much they matter

    @classmethod
    def of(cls, latent: Variable, model: Model, table: DataTable, sample: Sample) -> _Assignments:
        records = sample.first_records(latent.level)
        rows, known = sample.rows[records], sample.has_row[records] | (latent.level != "dynamic")
        for unassigned, _ in unassigned_rows(latent, table):
            known &= ~unassigned[rows]
        posterior, assigned = np.zeros((2, len(rows), len(latent.posterior)))
        posterior[known] = assigned[known] = _posteriors(latent, table, rows[known])
        if model.options.step3.assignment == "modal":
            assigned[known] = np.eye(posterior.shape[1])[modal_classes(posterior[known])]
        keys = [id_codes(table, word) for word in filter(None, [latent.errors_differ_by])]
        subset = combine([*keys, *copy_codes(model, table)], len(table))[0][rows]
        counted = sample.unweighted() if model.design.ipw else sample
        return cls(posterior, assigned, subset, np.abs(counted.level_weight(latent.level)) * known)

    def errors(self, subsets: np.ndarray) -> Floats:
        """Subsets × true classes × assigned classes."""
        within = (self.weight * (self.subset == subset) for subset in subsets)
        errors = np.array([classification_errors(self.posterior, self.assigned, w) for w in within])
        errors *= self.tilt
        return errors / np.maximum(errors.sum(axis=2, keepdims=True), 1e-300)


def _posteriors(latent: Variable, table: DataTable, rows: Ints) -> Floats:
    columns = [table.column(word.text, word.place) for word in latent.posterior]
    posterior = np.column_stack([numbers_in(table, c, rows, "a posterior") for c in columns])
    wrong = (posterior < 0).any(axis=1) | (np.abs(posterior.sum(axis=1) - 1) > 0.02)
    if wrong.any():
        place = table.place(int(rows[np.argmax(wrong)]), columns[0])
        raise InputError(
            f"the posteriors of '{latent.name}' are not probabilities that sum to 1", place
        )
    return posterior / posterior.sum(axis=1, keepdims=True)


def _varying_notices(latent: Variable, model: Model, model_frame: ModelFrame) -> list[Notice]:
    table, rows = model_frame.data.table, np.flatnonzero(model_frame.record_of_row >= 0)
    level = latent.level
    if f"{level}id" not in model.design.columns or not any(
        varies_within(model, table, word.text, level, rows) for word in latent.posterior
    ):
        return []
    message = (
        f"The posteriors of {latent.name} differ between the rows of a {level}, and only the first "
        f"row's are used. If step one classified each row, leave out the {level}id."
    )
    return [Notice(Code.VARYING_POSTERIORS, message)]


def _propensities(latent: Variable, table: DataTable, sample: Sample) -> Floats:
    """Per case and class. They need not sum to 1, because authors truncate them."""
    first = sample.rows[sample.first_records(latent.level)]
    found = []
    for word in latent.propensity:
        column = table.column(word.text, word.place)
        found.append(numbers_in(table, column, first, "a propensity"))
        if (wrong := ~((found[-1] > 0) & (found[-1] <= 1))).any():
            place = table.place(int(first[np.argmax(wrong)]), column)
            raise InputError("a propensity must be above 0 and at most 1", place)
    return np.column_stack(found)


def _inverse_propensities(
    latent: Variable, model: Model, table: DataTable, sample: Sample, assigned: Floats
) -> Floats:
    """What multiplies case i's weight in class t, with the propensities π and the assignments a.

    That is 1 / π_it (Lê, Clouth and Vermunt 2024). Under `bray` it is Σ_s a_is / π_is in every
    class (Bray and others 2019).
    """
    inverse = 1 / _propensities(latent, table, sample)
    if model.options.step3.one_weight_per_case:
        return (assigned * inverse).sum(axis=1, keepdims=True)
    return inverse


def _classified(model: Model, model_frame: ModelFrame, selected: bool) -> Sample:
    """Everyone with posteriors, whatever gaps they have in the variables of step three.

    A posterior holds for the sample of step one. In a part of it that depends on the class, the
    mean posteriors misstate the errors.
    """
    if not set(model_frame.use.reasons) - ({NOT_SELECTED} if selected else set()):
        return model_frame.sample
    roles = (
        "groupid",
        "caseid",
        "caseweight",
        "samplingweight",
        "withinweight",
        "groupweight",
        "timeid",
        "imputationid",
    )
    columns = {role: word for role, word in model.design.columns.items() if role in roles}
    if model_frame.position_of_row is not None and "caseid" not in columns:
        columns["caseid"] = model.design.columns["choicesetid"]
    bare = replace(
        model,
        variables={x.name: replace(x, known_class=None) for x in model.latents},
        terms=(),
        design=replace(
            model.design,
            columns=columns,
            selection=model.design.selection if selected else None,
            replicates=(),
        ),
    )
    return build_model_frame(bare, Data(model_frame.data.table)).sample


def with_step_three(
    model: Model, model_frame: ModelFrame, shift: Floats | None = None
) -> tuple[Model, Sample, list[Notice]]:
    """Stand each case's assignment in for its class, as one weighted copy per assigned class.

    With D the classification errors, z the covariates and y the distal outcomes (Vermunt 2010):

        ML      Σ_i Σ_s a_is log Σ_t P(t | z_i) f(y_i | t) D[t, s]
        BCH     Σ_i Σ_t (a_i D⁻¹)_t log P(t | z_i) f(y_i | t)

    `shift` is added to the logits of D, and then of any fixed sizes; see
    inference/uncertainty/step_one.py.
    """
    table, sample, notices = model_frame.data.table, model_frame.sample, list[Notice]()
    classified = _classified(model, model_frame, selected=model.options.step3.error_rows != "all")
    for latent in [latent for latent in model.latents if latent.posterior]:
        notices += _varying_notices(latent, model, model_frame)
        everyone = _Assignments.of(latent, model, table, classified)
        classes = everyone.posterior.shape[1]
        odds = np.ones(classes**2 - 1) if shift is None else np.exp(shift)
        tilt = np.ones((classes, classes))
        tilt[~np.eye(classes, dtype=bool)] = odds[: classes**2 - classes]
        everyone = replace(everyone, tilt=tilt)
        if model.keeps_step_one_sizes(latent):
            sizes = _sizes(latent, model, model_frame, everyone, classified)
            sizes = sizes * np.append(1, odds[classes**2 - classes :])
            model = _with_sizes(model, latent, sizes / sizes.sum())
        notices += _selection_notices(latent, model, model_frame, everyone)
        notices += _gap_notices(latent, model, model_frame)
        sample = _with_assignments(latent, model, table, sample, everyone, notices)
    return model, _one_outcome_at_a_time(model, sample), notices


def _sizes(
    latent: Variable,
    model: Model,
    model_frame: ModelFrame,
    everyone: _Assignments,
    classified: Sample,
) -> Floats:
    """The mean posteriors. In a part of the sample, the sizes that best explain its assignments."""
    used = _Assignments.of(latent, model, model_frame.data.table, model_frame.sample)
    weight = model_frame.sample.level_weight(latent.level) * used.posterior.sum(axis=1)
    sizes = weight @ used.posterior / weight.sum()
    if len(used.weight) == len(everyone.weight) or model.options.step3.correction == "none":
        return sizes
    subsets = distinct(used.subset)
    errors = everyone.errors(subsets)
    shares = np.array([(weight * (used.subset == s)) @ used.assigned for s in subsets])
    for _ in range(10_000):
        expected = np.maximum(sizes @ errors, 1e-300)
        ratio = np.einsum("gks,gs->k", errors, shares / expected) / weight.sum()
        before, sizes = sizes, sizes * ratio
        if np.abs(sizes - before).max() < 1e-13:
            break
    return sizes


def _with_sizes(model: Model, latent: Variable, sizes: Floats) -> Model:
    """Fix the sizes that no equation models. A dynamic variable has the same at every time."""
    place = latent.place
    for time in ("", "=0") if latent.level == "dynamic" else ("",):
        outcome = Reference(latent.name, time)
        label = f"sizes of {outcome}".casefold()
        term = Term("regression", (outcome,), (), (), place, label=label, coding="wei")
        fixing = Restriction((Selector(label, place),), place, tuple(sizes.round(12).tolist()))
        model = replace(
            model, terms=(term, *model.terms), restrictions=(*model.restrictions, fixing)
        )
    return model


def _selection_notices(
    latent: Variable, model: Model, model_frame: ModelFrame, selected: _Assignments
) -> list[Notice]:
    """If the selected rows' errors differ from those of all rows by more than chance explains."""
    options = model.options
    if (
        options.step3.error_rows
        or options.step3.correction == "none"
        or NOT_SELECTED not in model_frame.use.reasons
    ):
        return []
    try:
        whole = _Assignments.of(
            latent, model, model_frame.data.table, _classified(model, model_frame, False)
        )
    except InputError:  # the other rows are no part of this analysis
        return []
    for subset in distinct(selected.subset):
        ours, theirs = (side.errors(np.array([subset]))[0] for side in (selected, whole))
        weight = selected.weight * (selected.subset == subset)
        # Each error is a ratio of sums. Counts of cases are taken at their word; weights are not.
        copies = weight**2 if model.design.pseudo_likelihood else weight
        variance = np.array(
            [
                (copies * p**2) @ (selected.assigned - row) ** 2 / max(weight @ p, 1e-100) ** 2
                for p, row in zip(selected.posterior.T, ours)
            ]
        )
        excess = np.abs(ours - theirs) - np.maximum(3 * np.sqrt(variance), LEAST_ERROR_SHIFT)
        if excess.max() > 0:
            true, assigned = np.unravel_index(excess.argmax(), excess.shape)
            message = (
                f"In the selected rows {ours[true, assigned]:.1%} of {latent.name}({true + 1}) "
                f"seem to be assigned to class {assigned + 1}; in all rows, "
                f"{theirs[true, assigned]:.1%}. If step one was fitted to all rows, the correction "
                "is biased: add errors=all to 'step3'. If the file stacks separate analyses, add "
                "errors=selected."
            )
            return [Notice(Code.SELECTED_ERRORS, message)]
    return []


def _gap_notices(latent: Variable, model: Model, model_frame: ModelFrame) -> list[Notice]:
    """ML takes a gap that it keeps for random. Not so if the gaps go with the assigned class."""
    sample = model_frame.sample
    if model.options.step3.correction != "ml" or latent.level != "case":
        return []
    assigned = _Assignments.of(latent, model, model_frame.data.table, sample).assigned
    counts, uneven = sample.case_count, []
    for y in model.dependents:
        seen = np.bincount(sample.case, sample.observed[y.name].codes >= 0) > 0
        sizes = np.array([counts[seen].sum(), counts[~seen].sum()])
        if sizes.min() > 0:
            apart = counts * np.where(seen, 1 / sizes[0], -1 / sizes[1]) @ assigned
            error = np.sqrt(assigned.var(axis=0) * (1 / sizes).sum())
            uneven += [y.name] if (np.abs(apart) > 4 * error + LEAST_ERROR_SHIFT).any() else []
    message = (
        f"The gaps in {listing(uneven)} depend on the class of {latent.name}, which biases the ML "
        "correction while those cases are kept. Use 'missing excludeall;', or bch."
    )
    return [Notice(Code.GAPS_BY_CLASS, message)] if uneven else []


def _with_assignments(
    latent: Variable,
    model: Model,
    table: DataTable,
    sample: Sample,
    everyone: _Assignments,
    notices: list[Notice],
) -> Sample:
    correction, used = model.options.step3.correction, _Assignments.of(latent, model, table, sample)
    assigned, weight = used.assigned, np.abs(sample.level_weight(latent.level))
    subsets, subset = np.unique(used.subset, return_inverse=True)
    errors, classes = everyone.errors(subsets), assigned.shape[1]
    if correction == "bch":
        if (inverse := bch_weights(errors)) is None:
            message = f"BCH cannot be used: some class of '{latent.name}' is assigned to no case"
            raise InputError(message, latent.place, "use proportional assignment, or ml")
        assigned = np.einsum("ns,nsk->nk", assigned, inverse[subset])
    if latent.propensity:
        assigned = assigned * _inverse_propensities(latent, model, table, sample, used.assigned)
        assigned *= weight.sum() / (weight @ assigned).sum()  # the sample keeps its size
    if correction == "bch":
        assigned, found = admissible_weights(latent, model, sample, assigned)
        notices += found + variance_notices(latent, model, sample, assigned)
    owner, row = np.nonzero(assigned)
    if latent.level == "case":
        sample = sample.with_cases(owner, share=sample.share[owner] * assigned[owner, row])
    known: Floats = np.eye(classes)
    if correction == "ml":
        known, row = errors.swapaxes(1, 2).reshape(-1, classes), row + classes * subset[owner]
    else:  # Latent GOLD's log-likelihood then holds the log class sizes once more, a constant
        known = known * np.maximum(weight @ assigned / weight.sum(), 1e-10)
    if latent.level != "case":
        row = np.bincount(owner, row + 1, len(assigned)).astype(int) - 1
    return with_class_information(sample, latent, row[sample.owner(latent.level)], known)


def _one_outcome_at_a_time(model: Model, sample: Sample) -> Sample:
    """A copy of the case for each outcome, with gaps for the others."""
    if not model.takes_outcomes_apart:
        return sample
    names = [y.name for y in model.dependents]
    sample = sample.with_cases(np.repeat(np.arange(sample.cases), len(names)))
    for copy, name in enumerate(names):
        sample.observed[name].codes[sample.case % len(names) != copy] = -1
    return sample

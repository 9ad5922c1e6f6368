"""Two-step estimation: the measurement model that a saved report supplies."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError, Place, listing
from lcsyntax.graph.model import Model, Variable
from lcsyntax.parameters.coding import CodedTerm, code_term
from lcsyntax.parameters.table import build_table
from lcsyntax.results.document import read_report, rivals
from lcsyntax.results.records import ModelReport
from lcsyntax.sample.model_frame import Data, ModelFrame, build_model_frame
from lcsyntax.sample.reading.codings import Codings
from lcsyntax.sample.reading.formulas import with_missing_codes
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Scale, used_by_category
from lcsyntax.sample.steps.class_names import saved_order_error, with_names
from lcsyntax.sample.steps.other_data import with_own_moments
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.textfile import read_bytes
from lcsyntax.syntax.tree import fold
from lcsyntax.workflow.files.model_file import Input, ModelSource
from lcsyntax.workflow.predict.saved import SavedModel

_SAME = "use the same declarations, equations and coding in both steps"


@frozen
class Measurement:
    """A saved model's estimates, to be held fixed, and all that gives them their meaning."""

    estimates: dict[str, float]
    labels: list[str]
    covariance: Floats
    saved: Model  # with only the terms that are held
    scales: dict[str, Scale]
    codings: Codings
    sizes: dict[str, list[float]]  # of the classes
    missing: tuple[str, ...]  # the codes for a gap
    place: Place  # of the option

    def _shared(self, model: Model) -> list[tuple[Variable, Variable]]:
        """The variables of the held terms, as this model and the saved one declare them."""
        used = {x.name for term in self.saved.terms for x in (*term.outcomes, *term.parents)}
        return [
            (x, self.saved.variables[x.name]) for x in model.variables.values() if x.name in used
        ]

    def adopted_by(self, model: Model) -> Model:
        """With the saved names of the classes, and without a listed order that already holds."""
        changed = {}
        used = {x.name for x, _ in self._shared(model)}
        ours, theirs = (_statements(each, used) for each in (model, self.saved))
        for name in (name for name in ours | theirs if ours.get(name) != theirs.get(name)):
            message = f"the saved measurement model differs from this one in '{name}'"
            raise InputError(message, self.place, _SAME)
        for x, saved in self._shared(model):
            if difference := _difference(x, saved, self.scales.get(x.name)):
                message = f"in the saved measurement model '{x.name}' has {difference}"
                raise InputError(message, x.place, _SAME)
            if saved.missing and not x.missing:
                changed[x.name] = replace(x, missing=saved.missing)
            if x.discrete_latent and x.categories == saved.categories:
                if x.class_order and isinstance(x.class_order, tuple):
                    by_size = np.sort(sizes := self.sizes[x.name])[::-1]
                    if not np.allclose(by_size[list(x.class_order)], sizes, rtol=0, atol=1e-5):
                        raise saved_order_error(x)
                    x = replace(x, class_order=())
                changed[x.name] = with_names(x, saved.value_labels, "the saved measurement model")
        return replace(model, variables=model.variables | changed)

    def model_frame(self, model: Model, data: Data) -> ModelFrame:
        """The data as step one read its own: with its gaps, categories, scores and knots."""
        settings = data.table.settings
        if codes := [code for code in self.missing if code not in settings.missing]:
            settings = replace(settings, missing=(*settings.missing, *codes))
            data = replace(data, table=replace(data.table, settings=settings, _values={}))
        data = replace(data, table=with_missing_codes(model, data.table))
        known, by_category = {}, used_by_category(model)
        for x, _ in self._shared(model):
            if x.latent or x.none or x.family.over_alternatives:
                continue
            scale = self.scales[x.name]
            if scale.categories or x.name not in by_category:
                own_labels = x.value_labels if len(x.value_labels) == len(scale.categories) else ()
                known[x.name] = replace(scale, value_labels=own_labels or scale.value_labels)
        model_frame = build_model_frame(model, replace(data, codings=self.codings), known=known)
        return replace(model_frame, sample=with_own_moments(model, model_frame.sample, known))

    def check(self, block: Model, sample: Sample) -> None:
        model = replace(next(block.class_counts()), start_values=None)
        table = build_table(model, sample.scales)
        if not self.estimates:
            message = "the saved model measures none of this model's dependent variables"
            raise InputError(message, self.place)
        if absent := listing(label for label in self.estimates if label not in table.labels):
            message = f"the saved measurement model has parameters that this one lacks: {absent}"
            raise InputError(message, self.place, _SAME)
        ours = {entry.term.spelling: entry.coded for entry in table.terms}
        for term in (term for term in self.saved.terms if term.spelling in ours):
            theirs = code_term(term, self.saved, self.scales)
            held = not self.estimates.keys().isdisjoint(theirs.labels)
            if held and _contrasts(theirs) != _contrasts(ours[term.spelling]):
                message = f"the saved measurement model has '{term}' in another coding"
                raise InputError(message, ours[term.spelling].term.place, _SAME)


def _contrasts(coded: CodedTerm) -> set[tuple[str, str, float]]:
    """What each coordinate adds to each coefficient."""
    columns = coded.coordinate_labels
    return {(coded.labels[i], columns[j], coded.coding[i, j]) for i, j in np.argwhere(coded.coding)}


def _statements(model: Model, used: set[str]) -> dict[str, object]:
    """Those outside the declarations and equations that give these variables' terms a meaning."""
    names = {fold(name) for name in used}
    names |= {word.key for x in model.variables.values() if x.name in used for word in x.columns}
    found: dict[str, object] = {
        f"define {word.key}": formula.spelt(str).casefold()
        for word, formula in model.definitions
        if word.key in names
    }
    if model.choice and model.choice.name in used:
        options = model.options.choice
        found["wtpspace"] = options.numeraire and options.numeraire.key
        found["nest"] = {x.name.key: {word.key for word in x.members} for x in options.nests}
    return found


def _difference(x: Variable, saved: Variable, scale: Scale | None) -> str:
    """What this declaration would change about the meaning of the saved estimates."""
    if scale and x.role in ("independent", "attribute"):
        if x.typed and x.family.unordered_categories != scale.nominal:
            return "the type nominal" if scale.nominal else "the type numeric"
    elif x.family != saved.family:
        return f"the type {saved.family}"
    if x.role == "dependent" and x.limits != saved.limits:
        return "other limits"
    if x.random != saved.random:
        return f"random={saved.random}" if saved.random else "no random coefficient"
    if x.spline != saved.spline:
        return "bspline degree={} knots={}".format(*saved.spline) if saved.spline else "no spline"
    if x.scores != saved.scores and (scale is None or x.scores not in (None, scale.scores)):
        return "other scores"
    listed = [word.text for word in x.order]
    if scale and listed and listed != [word.text for word in saved.order]:
        names = dict(zip(scale.value_labels, scale.categories))
        codes = [names.get(text, text) for text in listed]
        if tuple(code for code in codes if code in scale.categories) != scale.categories:
            return f"the categories {listing(scale.categories)}, in that order"
    return ""


def read_measurement(source: ModelSource, model: Model, data: Path | None) -> Measurement | None:
    file = model.options.measurement
    if file is None:
        return None
    path = source.folder.require(file, data)
    source.inputs.append(Input.of("measurement", read_bytes(path, limits.REPORT_FILE_BYTES), path))
    classes = [x for x in model.latents if x.discrete_latent and x.level != "group"]

    def matches(saved: ModelReport) -> bool:
        counts = {name: len(latent.get("sizes", [])) for name, latent in saved["latent"].items()}
        alike = all(counts.get(x.name) == x.categories for x in classes)
        return alike and saved["status"] != "failed"

    found = list(filter(matches, rivals(read_report(path)["models"])))
    if len(found) != 1 or any(x.most_categories for x in classes):
        wanted = listing(f"{x.name} with {x.categories} classes" for x in classes) or "this kind"
        message = f"the report must hold one model of {wanted}, but holds {len(found)}"
        raise InputError(message, file.word.place)
    covariance = found[0].get("covariance")
    if covariance is None:
        hint = "refit with 'output parametercovariances'"
        raise InputError("the report has no covariance matrix", file.word.place, hint)
    observed, labels = {y.name for y in model.dependents}, covariance["labels"]
    saved = SavedModel.of(found[0], str(path))
    if saved.model.with_attributes and saved.model.with_attributes.name in observed:
        observed |= {x.name for x in saved.model.latents if x.coefficient_of}
    terms = tuple(term for term in saved.model.terms if term.outcome.name in observed)
    measuring = {term.spelling for term in terms}
    estimates = {
        row["label"]: row["estimate"]
        for row in found[0]["parameters"]
        if row["label"] in labels and row["term"] in measuring
    }
    return Measurement(
        estimates,
        labels,
        np.nan_to_num(np.array(covariance["matrix"], float)),
        replace(saved.model, terms=terms),
        saved.scales,
        saved.codings,
        {name: latent.get("sizes", []) for name, latent in found[0]["latent"].items()},
        saved.reading(ReadSettings()).missing,
        file.word.place,
    )

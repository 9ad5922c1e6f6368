"""`margins`: what a saved model expects at stated values."""

from __future__ import annotations

from collections.abc import Sequence

from lcsyntax.errors import InputError, Place
from lcsyntax.results.records import Report
from lcsyntax.results.selection import model_number
from lcsyntax.sample.sample import INTERVAL
from lcsyntax.sample.stated import Stated, read_stated, stated_notices
from lcsyntax.summaries.implied.margins import check_some_outcome, margin_sections, shown_outcomes
from lcsyntax.syntax.tree import Item, fold
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.ask.questioned import Need, Questioned


def _need(questioned: Questioned, stated: Sequence[Stated]) -> Need:
    """What the stated values leave to average over."""
    structure, columns = questioned.saved.structure(), {name for x in stated for name in x.columns}
    variables, outcomes = structure.model.variables, shown_outcomes(structure, stated)
    lineage = set().union(*(structure.lineage[y.name] for y in outcomes))
    if structure.model.dynamic and INTERVAL not in columns:
        return Need("to average over their time points")
    if any(y.family.over_alternatives for y in outcomes):
        return Need("to average over the sets that they were shown")
    used = {x for x in lineage if variables[x].role != "latent" and x not in structure.outcomes}
    used |= {x for d in structure.class_distributions for x in d.columns if x in lineage}
    own = (
        structure.outcomes[x][0]
        for x in lineage.union(y.name for y in outcomes)
        if x in structure.outcomes
    )
    used |= {x.strip() for d in own for x in d.columns - columns if x.startswith("\nexposure")}
    used |= {
        f"exposure {x}"
        for x in lineage - columns
        if variables[x].exposure and not isinstance(variables[x].exposure, float)
    }
    need = Need.of(sorted(used - columns))
    return need if used - columns <= variables.keys() else Need(need.reason)


def _check_other_models(questioned: Questioned, items: Sequence[Item]) -> None:
    """A predictor may belong to another model of the report, as to that of step three."""
    ours = set(map(fold, questioned.saved.model.predicting))
    models, asked = questioned.report["models"], questioned.saved.row
    first = asked.get("follows") or model_number(asked, models)
    for word in (item.word for item in items if item.word.key not in ours):
        for number, row in enumerate(models, 1):
            theirs = (x["name"] for x in row.get("variables", []) if x["role"] == "independent")
            if row.get("follows") == first and row is not asked and word.key in map(fold, theirs):
                message = f"'{word.text}' is a predictor of a later step, not of this model"
                raise InputError(message, word.place, f"ask that one with --model {number}")


def margins_report(questioned: Questioned, items: Sequence[Item]) -> Report:
    model = questioned.saved.model
    _check_other_models(questioned, items)
    stated = read_stated(items, model, questioned.saved.scales)
    place = items[0].word.place if items else Place(questioned.saved.file)
    check_some_outcome(questioned.saved.structure(), stated, place)
    implied = questioned.implied(questioned.cases(_need(questioned, stated)))
    questioned.notices += stated_notices(stated, model, implied.population.sample)
    sections = margin_sections(implied, stated)
    return questioned.answer(
        implied, sections, sections, (Code.MARGINS_EXTRAPOLATED, Code.MARGINS_TIED)
    )

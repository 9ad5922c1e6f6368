"""What moves with the classes: odds ratios of covariates, and change over waves."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import PrintedTable, grouped
from lcsyntax.results.formatting import fixed, p_value, ratios
from lcsyntax.results.glossary import HIGH, LOW, SE_ROW, P
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.labels import parts


def contrast(row: Row, names: Names) -> str:
    title = names.field(row, "predictor")
    if row["category"] is not None:
        title += f": {names.field(row, 'category')} against {names.field(row, 'baseline')}"
    return title + (f", given {names.field(row, 'given')}" if row["given"] else "")


def _is_shown(model: ModelReport, row: Row) -> bool:
    """A transition is against staying; all else is against the reference class."""
    latent = parts(row["latent"]).subject.variable
    for variable, suffix, category in parts(row["given"]).left:
        if (variable, suffix) == (latent, "[-1]"):
            return category == str(row["reference"])
    return bool(row["reference"] == model["classes"][latent]["reference"])


def shown_odds_ratios(model: ModelReport) -> list[Row]:
    return [row for row in model.get("odds_ratios", []) if _is_shown(model, row)]


def odds_ratio_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for (latent,), own in grouped(shown_odds_ratios(model), "latent").items():
        rows = []
        for same in grouped(own, "predictor", "category", "given").values():
            rows.append([contrast(same[0], names), "", "", "", ""])
            for row in same:
                figures = ratios([row["estimate"], row["low"], row["high"]])
                pair = f"  {names.field(row, 'class')} against {names.field(row, 'reference')}"
                rows.append([pair, *figures, p_value(row)])
        note = (
            "The factor by which the odds of a class change: for one more unit of a covariate, or "
            "for one of its categories against another, with the other covariates held."
        )
        header = ["", "Odds ratio", LOW, HIGH, P]
        yield PrintedTable(f"Odds ratios of {latent}", header, rows, note=note, most=200)


def _with_errors(keys: list[str], rows: list[Row], field: str) -> list[list[str]]:
    errors = [*[""] * (len(keys) - 1), SE_ROW, *(fixed(row["se"]) for row in rows)]
    return [[*keys, *(fixed(row[field]) for row in rows)], errors]


def wave_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    moves = grouped(model.get("wave_transitions", []), "latent")
    for (latent,), own in grouped(model.get("wave_shares", []), "latent").items():
        waves, rows = grouped(own, "wave"), []
        classes = [names.field(row, "class") for row in next(iter(waves.values()))]
        for (wave,), shares in waves.items():
            rows += _with_errors([wave], shares, "estimate")
        note = "Each variable numbers its own classes, so check in their profiles that they match."
        note = note if own[0]["wave"] == latent else ""
        yield PrintedTable(
            f"Class shares by wave: {latent}", ["Wave", *classes], rows, note=note, most=80
        )
        before, rows = dict(zip((w for (w,) in list(waves)[1:]), (w for (w,) in waves))), []
        for (wave, origin), same in grouped(moves[latent,], "wave", "from").items():
            step = f"{before[wave]} to {wave}" if origin == 1 else ""
            rows += _with_errors([step, names.field(same[0], "from")], same, "probability")
        note = "The probability of each class at the later wave, for those in the class of the row."
        header = ["Waves", "From", *classes]
        yield PrintedTable(f"Transitions by wave: {latent}", header, rows, 2, note, most=60)


def hazard_ratio_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    for (latent,), own in grouped(model.get("hazard_ratios", []), "latent").items():
        rows = []
        for same in grouped(own, "predictor", "category", "given").values():
            rows.append([contrast(same[0], names), "", "", "", ""])
            for row in same:
                move = f"  {names.field(row, 'from')} to {names.field(row, 'to')}"
                rows.append(
                    [move, *ratios([row["estimate"], row["low"], row["high"]]), p_value(row)]
                )
        note = (
            "The factor by which the rate of a move changes: for one more unit of a covariate, or "
            "for one of its categories against another. Products are averaged over the moves."
        )
        header = ["", "Hazard ratio", LOW, HIGH, P]
        yield PrintedTable(f"Hazard ratios of {latent}", header, rows, note=note, most=200)

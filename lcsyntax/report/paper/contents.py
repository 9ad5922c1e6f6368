"""What a paper holds, whatever it is written in. Its tables follow from the sections."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lcsyntax.report.names import SpeltOutNames
from lcsyntax.report.paper.comparison import fit_table, paper_name
from lcsyntax.report.paper.journal_style import in_journal_style
from lcsyntax.report.tables.comparison import group_tables
from lcsyntax.report.tables.equations import side_by_side
from lcsyntax.report.tables.further import declared_tables, labelled
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.report.tables.main import descriptive_tables
from lcsyntax.results.document import lowest_bic, rivals
from lcsyntax.results.formatting import count
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.selection import blocks, first_step, with_later_steps
from lcsyntax.support.frozen import frozen

CAUTIONS = "Warnings to read before you publish"


@frozen
class Account:
    """The paragraphs of the methods, and each model's syntax with its title."""

    methods: list[str]
    syntax: list[tuple[str, str]]


def _fewer_cases(step: ModelReport, first: ModelReport) -> str:
    own, everyone = step["sample"]["cases"], first["sample"]["cases"]
    if own >= everyone or not step.get("descriptives"):
        return ""
    which = "outcomes" if step["variables"][0]["role"] == "dependent" else "covariates"
    cases = f"{count(own)} cases in their step three, out of {count(everyone)}"
    return f" The {which} are those of the {cases}."


@frozen
class Paper:
    """All the models are compared. The `reported` ones are described, with their later steps."""

    report: Report
    reported: list[ModelReport]

    @classmethod
    def of(cls, report: Report, chosen: ModelReport | None = None) -> Paper:
        """By default the best of each range, and of the models that `multigroup` compares."""
        models = report["models"]
        best = [chosen] if chosen else map(lowest_bic, blocks(models))
        return cls(report, [x for model in best for x in with_later_steps(model, models)])

    @property
    def models(self) -> list[ModelReport]:
        return self.report["models"]

    @property
    def title(self) -> str:
        titles = {model["title"] for model in rivals(self.reported)}
        return (titles.pop() if len(titles) == 1 else "") or "Results"

    @property
    def fitted(self) -> list[ModelReport]:
        return [model for model in self.reported if model["status"] != "failed"]

    def name(self, model: ModelReport) -> str:
        """What tells a reported model from the others; empty if there are none."""
        several = len(rivals(self.reported)) > 1
        first = paper_name(first_step(model, self.models), self.models) if several else ""
        return ", ".join(filter(None, [first, "step three" if "follows" in model else ""]))

    def titled(self, title: str, model: ModelReport) -> str:
        """A model that has not converged says so wherever its figures might be copied from."""
        remarks = [self.name(model), "NOT CONVERGED" if model["status"] == "not-converged" else ""]
        return f"{title} ({', '.join(filter(None, remarks))})" if any(remarks) else title

    def cautions(self) -> Iterator[str]:
        """The reported models' warnings, each once, and the codes of the others'."""
        said = set[str]()
        for model in self.reported:
            for warning in (x for x in model["warnings"] if x["message"] not in said):
                said.add(warning["message"])
                yield f"{self.titled(warning['code'], model)}: {warning['message']}"
        for model in rivals(self.models):
            codes = dict.fromkeys(x["code"] for x in model["warnings"] if x["message"] not in said)
            if codes:
                name, listed = paper_name(model, self.models), ", ".join(codes)
                yield f"The model '{name}' is only compared here. Its report warns of: {listed}."

    def _samples(self) -> Iterator[PrintedTable]:
        """One for a model and its later steps. Models of the same sample share it."""
        shown = list[list[list[str]]]()
        for model in rivals(self.fitted):
            steps = with_later_steps(model, self.models)
            own = [table for x in steps for table in descriptive_tables(x, SpeltOutNames(x))]
            if (rows := [row for table in own for row in table.rows]) and rows not in shown:
                title = self.titled(own[0].title, model) if shown else own[0].title
                note = own[0].note + "".join(_fewer_cases(x, model) for x in steps)
                yield replace(own[0], title=title, rows=rows, note=note, section="descriptives")
                shown.append(rows)

    def _tables(self) -> Iterator[PrintedTable]:
        whole = not any("shown" in model for model in self.models)  # or it answers one question
        if whole:
            yield from self._samples()
            yield fit_table(self.models, self.reported)
            yield from (replace(x, section="groups") for x in group_tables(self.models))
        together = rivals(self.fitted) if whole and len(rivals(self.fitted)) > 1 else []
        for model in self.fitted:
            names = SpeltOutNames(model)
            for table in declared_tables(model, names, lambda *_: True, for_paper=True):
                if table.section != "parameters" or not any(model is x for x in together):
                    yield labelled(replace(table, title=self.titled(table.title, model)), names)
        if together:
            headings = [self.titled("", x).strip()[1:-1] or x["title"] for x in together]
            yield from side_by_side(together, headings)

    def tables(self) -> list[PrintedTable]:
        tables = sorted(self._tables(), key=lambda table: table.section == "parameters")
        return list(map(in_journal_style, tables))

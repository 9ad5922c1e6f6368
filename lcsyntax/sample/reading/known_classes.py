"""What is known of class membership beforehand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.engine.program import IMPOSSIBLE
from lcsyntax.errors import InputError, listing
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.reading.rows import gaps_in, matching_texts, require_constant
from lcsyntax.sample.sample import Sample, class_information_of
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices


def with_class_information(
    sample: Sample, latent: Variable, row: Indices, probabilities: Floats
) -> Sample:
    """`row` picks, per record, P(what is known | class); -1 knows nothing."""
    logs = np.where(probabilities > 0, np.log(np.maximum(probabilities, 1e-300)), IMPOSSIBLE)
    column = Observed(row.astype(np.int32), np.zeros(len(logs) + 1))
    return replace(
        sample,
        observed=sample.observed | {class_information_of(latent.name): column},
        class_information=sample.class_information | {latent.name: logs},
    )


def add_known_classes(model: Model, table: DataTable, sample: Sample) -> Sample:
    for latent in model.latents:
        if latent.known_class is None:
            continue
        word, classes = latent.known_class.variable, latent.categories or 1
        column = table.column(word.text, word.place)
        allowed = latent.known_class.allowed or [
            (str(k + 1), tuple(np.arange(classes) == k)) for k in range(classes)
        ]
        row_of_text = np.full(len(column.texts), -1)
        for index, (value, _) in enumerate(allowed):
            row_of_text[matching_texts(table, column, value)] = index
        row = row_of_text[column.codes[sample.rows]]
        if (unlisted := (row < 0) & ~gaps_in(table, column)[sample.rows]).any():
            message = f"'knownclass' does not list this value of '{column.name}'"
            hint = (
                f"it lists {listing(value for value, _ in allowed)}; allow all classes with 1 1 …"
            )
            raise InputError(message, table.place(int(sample.rows[unlisted].min()), column), hint)
        rule = f"a {latent.level}, which has one class"
        require_constant(table, word.text, row, sample.rows, sample.owner(latent.level), rule)
        sample = with_class_information(
            sample, latent, row, np.array([mask for _, mask in allowed], float)
        )
    return sample

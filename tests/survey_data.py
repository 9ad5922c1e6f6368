"""A simulated survey of 24 PSUs in 12 strata, with replicate weights of each scheme."""

import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.special import expit


def survey():
    rng = np.random.default_rng(11)
    psu = np.repeat(np.arange(24), 20)
    x, effect = rng.normal(size=480).round(2), rng.normal(0, 0.7, (3, 24))[:, psu]
    frame = pd.DataFrame({"psu": psu, "stratum": psu // 2, "x": x})
    frame["y"] = 1 * (rng.random(480) < expit(0.6 * x + effect[0] * (1 + x / 2)))
    frame["a"], frame["b"] = np.digitize(effect[1:] + rng.normal(size=(2, 480)), [-0.5, 0.5])
    frame["w"] = (rng.uniform(50, 150, 480) * (1 + frame["y"])).round(1)
    signs = hadamard(16)[1:13][psu // 2] * np.where(psu % 2, 1, -1)[:, None]
    deleted = psu[:, None] == np.arange(24)
    partner = (psu[:, None] ^ 1) == np.arange(24)
    factors = {
        "brr": 1 + signs,
        "fay": 1 + 0.7 * signs,
        "one": ~deleted * 24 / 23,
        "two": 1 + 1 * partner - deleted,
    }
    weights = {
        f"{name}{k}": frame["w"] * column
        for name, matrix in factors.items()
        for k, column in enumerate(matrix.T, 1)
    }
    return pd.concat([frame, pd.DataFrame(weights)], axis=1)

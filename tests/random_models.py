"""Models with every kind of term, for hypothesis to draw."""

import itertools

from composed import random_frame
from hypothesis import strategies as st

GAPS = "missing includedependent;"
OUTCOMES = {
    "a": "nominal",
    "c": "nominal",
    "d": "ordinal",
    "b": "ordinal scores=(-1 0.5)",
    "o": "cumlogit",
    "u": "continuous",
    "v": "continuous",
    "k": "poisson exposure=e",
    "m": "poisson overdispersed exposure=e",
    "q": "binomial exposure=e",
}
LATENTS = {  # each may be predicted by those before it
    "H": "group continuous",
    "G": "group nominal 2",
    "P": "group ordinal 3",
    "F": "continuous",
    "X": "nominal 3",
    "R": "ordinal 2",
    "S": "dynamic nominal 2",
}
PREDICTORS = "independent gx, gn nominal, cx, cn nominal, t, n nominal;"
NUMERIC = {"H", "F", "gx", "cx", "t"}


def subset(draw, names, most, least=0):
    names = list(names)
    chosen = draw(st.sets(st.sampled_from(names), min_size=least, max_size=most)) if names else ()
    return [name for name in names if name in chosen]


def condition(draw, parents):
    return "".join(f" | {p}" for p in subset(draw, (p for p in parents if p not in NUMERIC), 1))


def right_side(draw, latents, covariates):
    parents = subset(draw, latents, 3, min(1, len(latents))) + subset(draw, covariates, 1)
    intercept = "1" + condition(draw, parents)
    terms = [p for p in parents if p not in intercept.split()]
    if len(parents) > 1 and draw(st.booleans()):
        first, second = subset(draw, parents, 2, 2)
        if first in NUMERIC or draw(st.booleans()):
            terms.append(f"{first} * {second}")
        else:
            terms.append(f"{second} | {first}")
    return " + ".join([intercept, *terms])


@st.composite
def models(draw):
    latents, outcomes = subset(draw, LATENTS, 3, 1), subset(draw, OUTCOMES, 4, 1)
    choice = draw(
        st.sampled_from(["", "", "", "pick choice", "rank ranking" * ("S" not in latents)])
    )
    longest = draw(st.integers(2 if "S" in latents else 1, 3))
    equations = []
    for number, name in enumerate(latents):
        covariates = ["gx", "gn"] + ["cx", "cn"] * ("group" not in LATENTS[name])
        earlier = latents[:number]
        side = right_side(draw, subset(draw, earlier, 2), covariates)
        if name == "S":
            coding = draw(st.sampled_from(["", "(~tra) "]))
            more = subset(draw, [*earlier, "t", "n"], 2)
            moves = " + ".join(f"{coding}{term} | S[-1]" for term in ["1", *more])
            equations += [f"S[=0] <- {side};", f"S <- {moves};"]
        else:
            equations.append(f"{name} <- {side};")
        if name in NUMERIC:
            equations.append(f"{name}{condition(draw, earlier)};")
    for name in outcomes:
        equations.append(f"{name} <- {right_side(draw, latents, ['gx', 'cn', 't', 'n'])};")
        if name in "uvm":
            equations.append(f"{name}{condition(draw, [*latents, 'n'])};")
    for pair in itertools.combinations(outcomes, 2):
        if (set(pair) <= set("abcd") or pair == ("u", "v")) and draw(st.booleans()):
            equations.append(f"{' <-> '.join(pair)}{condition(draw, latents)};")
    dependents = [f"{name} {OUTCOMES[name]}" for name in outcomes]
    variables = [PREDICTORS, "latent " + ", ".join(f"{t} {LATENTS[t]}" for t in latents) + ";"]
    options = f"{GAPS} quadrature nodes=3;"
    options += f" output parameters={draw(st.sampled_from(['effect', 'first', 'last']))};"
    if choice:
        dependents.append(choice)
        variables.append("choicesetid set; attribute price, brand nominal;")
        slope = f"price * {latents[-1]}" if latents[-1] in NUMERIC else f"price | {latents[-1]}"
        equations.append(f"{choice.split()[0]} <- 1 + brand + {slope};")
        options += " choice = 1;"
    variables.append(f"dependent {', '.join(dependents)};")
    variables += ["caseid id;"] * bool(longest > 1 or choice)
    variables += ["groupid site;"] * (bool({*"GHP"} & {*latents}) or draw(st.booleans()))
    variables += ["caseweight w;"] * draw(st.booleans())
    seed, gaps = draw(st.integers(0, 999)), draw(st.sampled_from([0, 0.4]))
    frame = random_frame(seed, 7, longest, gaps, 3 * bool(choice))
    return "\n".join(variables), "\n".join(equations), frame, options, seed

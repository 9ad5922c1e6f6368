"""The numbers that steer the search, by the question that they answer.

They decide how often the best maximum is found and how soon, never what a maximum is. Differences
are in units of log-likelihood. A pair is a range from which each trial draws its own value, since
no one size suits all data. tests/benchmarks/search.py measures what a change does.
"""

from __future__ import annotations

SECOND = 1e9  # units of work, which work.py estimates; a small model does about 2.5 in a second


class Budget:
    """When to stop: once the work done exceeds the doubt times a budget.

    So an easy problem ends at once, and a hard one after a time that is worth the risk.
    """

    work = 16 * SECOND
    times_first_starts = 4  # the budget, if that is more
    most_doubt = 1 / 3  # that is paid for
    slight_doubt = 0.03  # a greater one counts for more in proportion,
    most_weight = 2.5  # up to this
    overrun = 2  # times the budget, for the moves that every best maximum must withstand
    light = 1 / 80  # of the budget, for a model of a range that no maximum would make the choice
    worrying_doubt = 0.2  # above it the report warns
    doubt_for_second_try = 0.02  # above it, a model of a range starts again from the next one
    gain_for_second_try = 0.05
    fewest_iterations = 50  # allowed per climb, for moves to be worth trying
    agreeing_starts = 3  # that end the search of a model without classes
    round = 8  # trials that run before the best maxima are looked at again
    scattered_group_moves = 280  # where groups are classified, and hardly two starts end alike
    replacements = 4  # of each start that collapses, once a maximum is known
    replacements_without_maximum = 400  # on items with ties, one start in 500 may survive


class Ranges:
    """How far above the best known maximum a missed one is taken to lie at most."""

    reach = 10
    reach_per_parameter = 0.5  # that the model has more than the one with the lowest BIC


class Screening:
    """Which climbs to give up. Most starts lose, and it shows early which."""

    together = 32  # starts that take a few steps before any is given up
    leaders = 3  # of those, which run further and are ranked again
    leader_iterations = 15
    leader_tolerance = 0.1
    growth = 4  # of the batches in which the others follow
    first_steps = 10  # as a divisor of `startvalues iterations`
    protected_steps = 5  # the same, for the steps within which no later start is given up
    protected_settling = 10  # iterations
    rivals = 3  # a climb goes on while it may end among so many of the best,
    margin = 10  # and this close to the best
    costly_iteration = 0.001 * SECOND  # above it, only while it may end as the best
    patience = 100  # iterations at its present pace, within which it must catch up
    shortfall_after_em = 1  # that Newton-Raphson is not expected to make up


class Summits:
    """When a climb is so close to a known maximum that it need go no further; see `Summit`."""

    near = 4  # squared standard errors
    steepness = 3  # 2 would be exact
    fewest_units = 50
    twins = 0.9999  # the overlap of two classes that are all but alike
    fewest_starts = 2  # that must have climbed all the way to it


class Finishing:
    """When to use Newton-Raphson, which is exact but may cost as much as hundreds of EM steps."""

    cheap_newton = 40  # EM iterations; if it costs more, EM alone tells the maxima apart,
    em_alone_tolerance = 1e-4  # for which it must go further
    costly_newton = 0.05 * SECOND  # above it, a climb that has all but reached a maximum ends there
    all_but_reached = 0.04
    fewest_em_instead = 20  # iterations, in place of a costly Newton-Raphson step
    retry_tolerance = 1e-6  # of EM, after Newton-Raphson did not converge
    collapse_probe = 20  # EM iterations that show whether a variance is heading for zero
    most_finished = 8  # maxima
    may_pass_converged = 0.02  # a maximum this close to the best is finished too,
    may_pass_unconverged = 0.3  # or this close if it has not converged
    collapsed_share = 0.9  # of the starts, above which classes that are all alike are no solution
    gain_over_alike = 0.01


class Pilot:
    """When a sample of the cases may stand in for all of them."""

    smallest = 4_000
    units_per_parameter = 40
    least_saving = 4  # times fewer distinct units, so that a pilot that fails costs little
    farthest_value = 1.35  # times √(2 log n), which is about the largest of n standard normals
    clear_lead = 5  # standard errors, by which the best must lead in the sample
    most_rivals = 5  # that are climbed on all the data
    patience = Screening.patience / 4  # they start near their end
    protected_steps = 4


class Steps:
    """How far a start or a move goes: far enough to leave a maximum, and not into nonsense."""

    # The mean squared change that a random step makes to a predictor, in units of its information.
    measurement = 0.25
    structural = 0.1
    shortenings = (1, 0.5, 0.2, 0.05)  # tried in turn, until a step stays in the domain
    # The lengths of steps, as multiples of that one.
    log_start = (-0.7, 0.7)
    shake = (0.3, 1)
    split = (0.2, 0.6)
    split_of_neighbour = 0.3
    merge_of_neighbour = 0.02
    redraw = (1, 3)
    soften = (0, 0.5)
    regroup = (1.5, 4)
    # The shares by which all classes are pulled together, and loadings towards zero.
    pooling = (0.05, 0.4)
    weakening = (0.7, 0.97)
    blur = 0.02  # of each class goes to the others, so that no probability starts at 0
    most_splits = 8  # of a neighbour's classes
    most_merges = 4


class Seeding:
    """Classes made from a few cases, which find the small ones that random steps miss."""

    pull_in_start = (0.4, 0.9)  # the seeds' share of their class
    pull_in_move = (0.6, 0.95)
    evenness = 3.0  # of a start's class sizes, as a Dirichlet parameter
    cases_in_start = 6  # at most, like the next two
    worst_cases = 6
    random_cases = 4
    misfits = 10  # as a divisor of the number of cases
    size_at_random = (0.02, 0.3)
    small_size = 0.05  # of a class of ill-fitting cases, unless they need more
    least_times_seeds = 3


class Groups:
    """Classes of groups, whose posteriors are so sure that EM never moves a group by itself."""

    tempered_cases = (4, 40)  # whose evidence a group keeps at first
    lightly_tempered_cases = (30, 100)
    most_tempered_share = 0.3  # of a typical group
    reassigned = (0, 0.3)  # to the power 1.5, the share of the groups
    rounds_per_mixed = 8  # of regrouping, for each round of the other moves
    promising = 5  # a regrouping goes on if two steps bring it this close to the best,
    same_again = 0.1  # but not this close to a known maximum
    protected_steps = 5
    costliest_acceleration = 200  # EM iterations, for the observed information that it needs
    least_observed_share = 0.04
    acceleration = (0.4, 1)

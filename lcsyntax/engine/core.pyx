"""The engine as Python sees it. Every long call releases the GIL."""

from libc.math cimport INFINITY

from lcsyntax.engine.enums cimport FAILED, OUT_OF_ITERATIONS, Termination
from lcsyntax.engine.optimisers.optimiser cimport Optimiser
from lcsyntax.engine.optimisers.em cimport EM
from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.families.family cimport (
    DESIGN, EXPECTED, INVALID, NO_CURVATURE, OBSERVED, Curvature,
)
from lcsyntax.engine.information.observed cimport Information
from lcsyntax.engine.optimisers.newton cimport NewtonRaphson
from lcsyntax.engine.optimisers.quasi_newton cimport QuasiNewton
from lcsyntax.engine.density.tables cimport CellTables

import numpy as np

from lcsyntax.engine import solution
from lcsyntax.engine.interrupt import check_interrupted


cdef tuple history_of(Optimiser optimiser):
    return tuple(np.asarray(optimiser.history)[:optimiser.iterations].tolist())


cdef class Engine:
    """The working memory of one thread for one program."""

    cdef readonly object program
    cdef CellTables tables
    cdef EStep estep
    cdef EM em
    cdef Information missing
    cdef NewtonRaphson newton
    cdef QuasiNewton guided

    def __init__(self, program):
        self.program = program
        self.tables = CellTables(program)
        self.estep = EStep(program, self.tables)

    cdef EM get_em(self):
        if self.em is None:
            self.em = EM(self.program, self.estep)
        return self.em

    cdef Information get_missing(self):
        if self.missing is None:
            self.missing = Information(self.estep)
        return self.missing

    cdef const double[::1] checked(self, theta):
        if len(theta) != self.tables.parameters:
            raise ValueError(f"expected {self.tables.parameters} parameters, got {len(theta)}")
        return np.ascontiguousarray(theta, float)

    def reweigh(self, unit_weight, prior_count):
        """Stand for the same units with other frequencies. Not for a program with cell weights."""
        self.estep.unit_weight = unit_weight
        np.asarray(self.estep.weight)[:] = unit_weight
        self.tables.take_prior(prior_count)

    def evaluate(self, theta):
        """Run the E-step; return log-likelihood plus log prior, or -inf outside the domain."""
        cdef const double[::1] values = self.checked(theta)
        cdef double objective = -INFINITY
        with nogil:
            if self.tables.evaluate(values) != INVALID:
                objective = self.estep.run()
        check_interrupted()
        return objective

    def recount(self):
        """Restore the expected counts, at the parameters last evaluated."""
        with nogil:
            self.estep.run()
        check_interrupted()

    def assign(self, const double[:, ::1] shares):
        """Count again at the parameters last evaluated, with these cases × case states in place
        of the posteriors. A row need not sum to 1.
        """
        if (shares.shape[0], shares.shape[1]) != (self.estep.cases, self.estep.X):
            raise ValueError("expected a share for each case and case state")
        with nogil:
            self.estep.assigned = &shares[0, 0]
            self.estep.run()
            self.estep.assigned = NULL
        check_interrupted()

    def tabulate(self, theta):
        """Evaluate the blocks alone, keeping the counts; say whether `theta` is in the domain."""
        cdef const double[::1] values = self.checked(theta)
        cdef bint valid
        with nogil:
            valid = self.tables.evaluate(values) != INVALID
        return valid

    def climb(self, theta, stopping, tempering=None):
        """One whole start: tempered steps if asked for, EM, then Newton-Raphson."""
        cdef EM em = self.get_em()
        cdef NewtonRaphson newton = None
        cdef int em_iterations = stopping.em_iterations
        cdef int newton_iterations = stopping.newton_iterations
        cdef double em_tolerance = stopping.em_tolerance, tolerance = stopping.tolerance
        cdef int tempered = 0, k
        cdef double tempered_size = INFINITY, growth = 1
        cdef const double[:, ::1] matrix
        cdef const double* acceleration = NULL
        cdef Termination termination = FAILED
        np.asarray(em.theta)[:em.size] = self.checked(theta)
        em.rival, em.earliest, em.patience = stopping.rival, stopping.earliest, stopping.patience
        em.known, em.near = np.array(stopping.known, float), 0.9 * solution.SAME_MAXIMUM
        summit, em.summit, em.at_summit = stopping.summit, -INFINITY, False
        if summit is not None:
            if len(summit.unit_log_likelihoods) != self.estep.units:
                raise ValueError("the summit is one of other units")
            em.summit, em.summit_logs = summit.solution.objective, summit.unit_log_likelihoods
            em.summit_near, em.summit_steepness = summit.near, summit.steepness
        if tempering is not None:
            tempered, growth = tempering.iterations, tempering.growth
            tempered_size = tempering.tempered_size
            if tempering.forced is not None:
                np.asarray(self.estep.forced)[:] = tempering.forced
            if tempering.acceleration is not None:
                matrix = np.ascontiguousarray(tempering.acceleration).reshape(em.size, em.size)
                acceleration = &matrix[0, 0]
        if newton_iterations > 0:
            if self.newton is None:
                self.newton = NewtonRaphson(self.program, self.get_missing())
            newton = self.newton
            newton.iterations = 0
        with nogil:
            em.iterations = 0
            em.mstep.forget()
            if tempered:
                em.temper(tempered, tempered_size, growth, acceleration)
            else:
                em.restore()
            if em.objective > -INFINITY and self.tables.validity() != INVALID:
                termination = em.run(em_iterations, em_tolerance)
            if newton_iterations > 0 and termination <= OUT_OF_ITERATIONS and not em.at_summit:
                for k in range(em.size):
                    newton.theta[k] = em.theta[k]
                newton.objective = em.objective
                termination = newton.run(newton_iterations, tolerance)
                for k in range(em.size):
                    em.theta[k] = newton.theta[k]
                em.objective = newton.objective
        check_interrupted()
        if em.at_summit:
            top = summit.solution
            return solution.Solution(top.theta, top.objective, termination,
                                     em.iterations + tempered, log_prior=top.log_prior)
        return solution.Solution(
            np.array(em.theta)[:em.size], em.objective, termination,
            em.iterations + tempered, newton.iterations if newton else 0,
            history_of(em), history_of(newton) if newton else (), self.estep.log_prior,
        )

    def climb_guided(self, theta, const double[:, ::1] inverse, double tolerance):
        """BFGS, from about the inverse of the information. The history starts at `theta`."""
        if self.guided is None:
            self.guided = QuasiNewton(self.program, self.estep)
        cdef QuasiNewton guided = self.guided
        cdef Termination termination = FAILED
        cdef double first
        if not inverse.shape[0] == inverse.shape[1] == guided.size > 0:
            raise ValueError("expected a row and a column for each parameter")
        np.asarray(guided.theta)[:guided.size] = self.checked(theta)
        guided.inverse, guided.iterations = inverse, 0
        with nogil:
            first = guided.restore()
            if first > -INFINITY:
                termination = guided.run(tolerance)
        check_interrupted()
        return solution.Solution(
            np.array(guided.theta)[:guided.size], guided.objective, termination,
            0, guided.iterations, (), (first, *history_of(guided)), self.estep.log_prior,
        )

    def maximise(self, int steps):
        """M-steps on the present counts, from the parameters last evaluated."""
        cdef EM em = self.get_em()
        theta = np.zeros(em.size + 1)
        cdef double[::1] out = theta
        cdef int step
        with nogil:
            em.mstep.forget()
            for step in range(steps):
                em.mstep.run()
            self.tables.read_parameters(out)
        return theta[:em.size]

    @property
    def log_prior(self):
        return self.estep.log_prior

    @property
    def counts(self):
        """The expected counts of all cells; writing to them steers `maximise`."""
        return np.asarray(self.tables.count)

    @property
    def log_densities(self):
        return np.asarray(self.tables.log_density)

    @property
    def group_posterior(self):
        return np.array(self.estep.group_posterior)

    cdef derivatives(self, Curvature curvature, counts=None):
        """With `counts`, of the complete data that have these in place of the expected ones."""
        if counts is not None:
            expected = self.counts.copy()
            self.counts[:] = counts
            try:
                return self.derivatives(curvature)
            finally:
                self.counts[:] = expected
        cdef int size = self.tables.parameters
        gradient = np.zeros(size)
        side = 1 if curvature == NO_CURVATURE else size
        information = np.zeros((side, side))
        cdef double[::1] first = gradient
        cdef double[:, ::1] second = information
        with nogil:
            self.tables.derivatives(curvature, first, second)
        return gradient, information

    def gradient(self, counts=None):
        return self.derivatives(NO_CURVATURE, counts)[0]

    def complete_information(self, counts=None):
        """The information if the latent states had been seen."""
        return self.derivatives(EXPECTED, counts)[1]

    def design_information(self):
        """The same with unit curvature, whatever the probabilities."""
        return self.derivatives(DESIGN)[1]

    def observed_information(self, missing=None):
        """`missing` is the sum of all parts of `missing_information`, if that is at hand."""
        information = self.derivatives(OBSERVED)[1]
        information -= self.missing_information() if missing is None else missing
        return 0.5 * (information + information.T)

    def missing_information(self, int part=0, int parts=1, bint follows=False):
        """What the latent states hide, in one of several runs of units; cell weights need one.

        A part that `follows` another at once takes over its cells' scores.
        """
        cdef Information missing = self.get_missing()
        cdef int first = <long long>self.estep.batches * part // parts
        cdef int last = <long long>self.estep.batches * (part + 1) // parts
        negative = np.zeros((self.tables.parameters,) * 2)
        cdef double[:, ::1] matrix = negative
        with nogil:
            missing.subtract_missing(matrix, first, last, follows)
        check_interrupted()
        return np.negative(negative, negative)

    def unit_scores(self):
        """Yield the first unit and the scores of a run of units, until all are done.

        Posteriors are those of the last `evaluate`; scores are at the parameters last tabulated.
        """
        cdef Information missing = self.get_missing()
        cdef int size = self.tables.parameters, first, last
        cdef int chunk = max(1, (2_000_000 if self.estep.grouped else 16_000) // max(size, 1))
        cdef double[:, ::1] out
        missing.with_variance = False
        if size == 0:
            return
        missing.scores.prepare()
        for first in range(0, self.estep.batches, chunk):
            last = min(first + chunk, self.estep.batches)
            begin, end = first, last
            if not self.estep.grouped:
                begin, end = self.estep.batch_start[first], self.estep.batch_start[last]
            scores = np.zeros((end - begin, size))
            out = scores
            with nogil:
                missing.sweep(first, last, &out[0, 0])
            check_interrupted()
            yield begin, scores

    def unit_log_likelihoods(self):
        """log P(unit), before any cell weights."""
        with nogil:
            self.estep.score_units()
        return np.array(self.estep.unit_log_likelihood)

    def case_log_likelihoods(self):
        """log P(case | group state), averaged over its group's posterior."""
        cdef EStep estep = self.estep
        cdef int batch, first, slot, w
        result = np.zeros(estep.cases)
        cdef double[::1] out = result
        with nogil:
            for batch in range(estep.batches):
                first = estep.batch_start[batch]
                estep.upward(first, estep.batch_start[batch + 1] - first)
                for slot in range(estep.batch_start[batch + 1] - first):
                    out[first + slot] = estep.case_scale(first + slot)
                    for w in range(estep.W):
                        out[first + slot] += (estep.group_posterior[batch, w]
                                              * estep.log_likelihood[slot, w])
        return result

    def log_joint(self):
        """In logs, which never underflow: P(answers, w) per group, P(answers, x | w) per case."""
        cdef EStep estep = self.estep
        cdef int batch, case, first, end, w
        cdef double scale
        cases = np.zeros((estep.cases, estep.W, estep.X))
        groups = np.zeros((estep.batches if estep.grouped else 0, estep.W))
        scales = np.zeros(estep.cases)
        cdef double[:, :, ::1] of_case = cases
        cdef double[:, ::1] of_group = groups
        cdef double[::1] case_scale = scales
        with nogil:
            for case in range(estep.cases):
                estep.fill_logs(case, &of_case[case, 0, 0], estep.X)
                case_scale[case] = estep.case_scale(case)
            for batch in range(of_group.shape[0]):
                first, end = estep.batch_start[batch], estep.batch_start[batch + 1]
                estep.upward(first, end - first)
                estep.combine_group(batch)
                scale = estep.group.owner_scale(batch)
                for case in range(first, end):
                    scale += estep.case_weight[case] * case_scale[case]
                for w in range(estep.W):
                    of_group[batch, w] = estep.group_logs[w] + estep.case_total[w] + scale
        cases += scales[:, None, None]
        return groups, cases

    def posterior(self, const int[::1] column, int columns, bint of_moves=False):
        """Posteriors per case, or per step of a chain; joint state s adds to `column[s]`.

        With `of_moves` the joint states have the previous state too, and a first step has zeros.
        """
        cdef EStep estep = self.estep
        cdef int batch, first, n, slot, w, x, static, t, i, j, chain_states, step
        cdef double p, now
        rows = estep.chain.step_start[estep.cases] if estep.chained else estep.cases
        result = np.zeros((rows, columns))
        cdef double[:, ::1] out = result
        with nogil:
            for batch in range(estep.batches):
                first = estep.batch_start[batch]
                n = estep.batch_start[batch + 1] - first
                estep.upward(first, n)
                for slot in range(n):
                    for w in range(estep.W):
                        for x in range(estep.X):
                            static = w * estep.X + x
                            p = (estep.group_posterior[batch, w] * estep.joint[slot, w, x]
                                 / estep.likelihood[slot, w])
                            if not estep.chained:
                                out[first + slot, column[static]] += p
                                continue
                            chain_states = estep.chain.states
                            estep.chain.forward(first + slot, static)
                            estep.chain.backward(first + slot, static)
                            for t in range(estep.chain.length(first + slot)):
                                step = estep.chain.step_start[first + slot] + t
                                for j in range(chain_states):
                                    now = p * estep.chain.smoothed[t, j]
                                    if not of_moves:
                                        out[step, column[static * chain_states + j]] += now
                                    for i in range(chain_states if of_moves and t else 0):
                                        out[step, column[
                                            (static * chain_states + i) * chain_states + j
                                        ]] += now * estep.chain.origin[t, j, i]
        return result

    def best_paths(self, static):
        """The chain's state at each step of the likeliest paths, given each case's static state."""
        return self.estep.chain.best_paths(static)

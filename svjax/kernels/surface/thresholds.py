"""Every number that steers the surface sampler, with its reason."""

# When a result is `ok`. An rms error of e in the log density moves a mean by at most e sds. The error is measured
# before the last points are used, and most of it lies in the tails, so means move by a fraction of it.
MOST_ERROR = 0.1
MOST_GRID_ERROR = 0.03  # in log-likelihood, against a finer and wider grid
MOST_OFF_GRID = 0.02  # the posterior's share that needs a larger grid, where the surface is extrapolated
MOST_UNCHECKED = 0.002  # the draws' share from candidates over `RIDGE_WEIGHT`, where no round has looked
LEAST_DISTINCT = 0.5  # the effective number of candidates, for each draw resampled from them

# A search from the host stops when it has passed. Before the usual number of rounds it must pass by a wide margin, or
# the check's own noise would often end it.
EARLY_ERROR = 0.05
LEAST_ROUNDS, MOST_ROUNDS = 3, 10  # and one more for every two parameters
PROPOSAL_ERROR = 0.3  # enough where exact weights follow: it costs 9% of their efficiency
USABLE_ERROR = 0.5  # beyond which the surface has not found the posterior, and only its last points are of use
LOCATED_ERROR = 1.5  # from which a round's points show how far other targets lie

# The size of the problem.
MOST_FREE = 8  # for a fixed number of rounds. More parameters take too many, and too unequal a number.
HIGHEST_DEGREE = 5
TERMS_A_PARAMETER = 64  # which lowers the degree to 4 from six parameters on, to 3 from nine, and to 2 from seventeen
MOST_CURVED = 4  # coordinates that keep the highest degree among themselves
LEAST_POINTS, MOST_POINTS = 48, 192  # in a round
MOST_WATCHED = 12  # targets
ROUNDS = 6  # two or three find the posterior, two pin the surface down, and the last checks it

# The regression. A point's *gap* is how far its log posterior lies below the best.
NOISE = 0.012  # the misfit expected at gap 0
GAP_OF_FOURFOLD_NOISE = 3.0  # far points should guide the surface without bending it
GAP_OF_NO_WEIGHT = 25.0  # and beyond this they hardly count
QUADRATIC_SD, CUBIC_SD, DECAY = 30.0, 1.0, 0.22  # the coefficients' prior sds; each further degree has DECAY times less
MIXED_VARIANCE = 1.5  # in all, of the cubic terms that mix a later coordinate with another
RIDGE = 2e-6  # of the diagonal, which keeps a float32 Cholesky factorisation from failing
FARTHEST = 30.0  # sds, beyond which a polynomial is not evaluated
SKETCH = 16  # draws of the coefficients, which give the surface's variance to a third
# A polynomial explodes beyond its points. So it may rise only a little above the best of them, and it is lowered by its
# variance: gently everywhere, and by so many sds once the sd shows that it is extrapolating.
HEADROOM = 3.0
GENTLE_PENALTY, FIRM_PENALTY, EXTRAPOLATING = 0.15, 6.0, 0.7

# Choosing points.
AT_THE_POSTERIOR, WHERE_UNCERTAIN, OUTSIDE = 0.45, 0.35, 0.2  # shares of a round
COOLING = 6.0  # how far the temperature falls in one round while the posterior is being found
WHITTLE_POWER = 0.4  # the Whittle likelihood only points the way, so it is flattened

# The proposal, a mixture of Student t laws.
COMPONENTS, DEGREES_OF_FREEDOM = 4, 8
FIRST_EM_STEPS, EM_STEPS = 2, 4  # toward the Whittle likelihood, and toward a surface
# Its defensive components, in posterior sds. The wider bounds the weights on long thin tails, such as nu's toward 2.
WIDTHS = 2.0, 5.0
DEFENCE_IN_SEARCH, DEFENCE_IN_DRAWS = (0.22, 0.03), (0.08, 0.06)  # their shares
CANDIDATES_A_POINT = 16  # that a round's points are chosen from
LEAST_EFFECTIVE = 1 / 8  # weights are tempered until this share of the candidates counts
FIRST_STEPS, STEPS = 5, 2  # of adaptation: to the Whittle likelihood, and to each new surface
CANDIDATES_A_DRAW = 3  # so that hardly any is resampled twice
# A Pareto k of the candidates' weights that leaves them no finite variance, with a heaviest one of so many times the
# mean, marks a thin ridge. One runs from heavy tails to rough volatility. It takes very many candidates to weigh it.
RIDGE_K, RIDGE_WEIGHT, RIDGE_CANDIDATES = 0.5, 20.0, 400_000
# The surface can also invent such a ridge. So the draws get a check of their own, and mend the surface if it fails.
RIDGE_POINTS, MOST_RIDGE_CHECKS = 96, 3
LEAST_DRAWS = 1024  # that the evidence rests on, however few are asked for

# Grids. The pilot filter's sizes leave five sds to spare, so a somewhat smaller grid is still accurate.
SPARE = 1.15  # the need that is met without widening the spacing
MOST_STRETCH = 1.5  # of the spacing, which is then two sds of a step
MOST_NEED = 1.45  # beyond which a point is off the grid, and has no likelihood
MOST_CRAMPED, MOST_LOST = 0.05, 0.1  # for the host's choice of a shape: of the posterior, and of a round's points
CHECKED_POINTS = 16
FINER_SPACING, FINER_SIZE = 0.8, 1.5  # of the grid that checks them

# Exact weighing, where the surface fails or is not wanted.
UNCOVERED_WEIGHT = 30.0  # times the usual, at a point of the search. A chain that drew it would stick there.
MOST_ADDED, ADDED_SHARE, ADDED_WIDTH = 8, 0.03, 0.7  # the components that cover such points; the width in posterior sds
TRIAL_A_PARAMETER = 256  # draws that judge a proposal and train the next
MOST_TRIALS = 16
WORTHWHILE_GAIN = 1.2  # in efficiency, from one trial to the next
ONE_STEP_A_DRAW = 0.6  # the efficiency that allows it. At 0.45, fits of seven parameters often miss R-hat 1.01.
SPLINE_POINTS, HELD_OUT = 2048, 48  # draws that correct the pilot filter's likelihood, and that test the result
SCREENED_WIDENING = 0.9  # over the root of the dimension, which about halves the efficiency before rejection control
PILOT_DRAWS = 2**16  # that refit a proposal. A few percent count, and nine parameters need 900 of those a component.
LEAST_POOL, MOST_POOLS = 512, 16  # draws; and pools of the usual size that may be weighed before HMC is the cheaper
LONGEST_STAY = 20  # kept draws that a chain may expect to spend at one proposal. At 80, R-hat can reach 1.03.
MOST_PROPOSED = 30  # free parameters, beyond which no independent proposal fits

# The windows of a backtest.
LEAST_OVERLAP = 0.25  # of a window's posterior with its anchor's. For normal ones that is 3.3 sds apart.
WINDOW_ERROR = 0.25  # ends a search. The surfaces are fitted once more, and then each has a check of its own.
MOST_SURFACES, MOST_CHECKS = 2, 3  # searches, and checks in each, that a window may fail before it is weighed exactly
SPARE_CANDIDATES = 1.4  # over those that the watched windows need for their ESS, since others may need more
LEAST_EFFICIENCY = 0.05  # of the candidates for a window, below which it is cheaper to give it a new anchor
POINTS_A_MOMENT, POINTS_AN_ESS = 20, 1 / 8  # that forecast
TILTING_STEPS = 6
MOST_MISMATCH = 0.02  # of a moment, in posterior sds: less than the Monte Carlo error of 1,000 draws
MOST_ANCHORINGS = 4  # times that exact draws are proposed for one window, and once more for each 2,000 of ESS
MOST_WEIGHED = 8192  # draws for one anchor
WIDENING = 1.1  # of an anchor's proposal, for the sake of its neighbours

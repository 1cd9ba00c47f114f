"""The tuned constants that all learning methods share. Distances are in standard space.

A value without a source was set by trial on the published and the drawn problems of
`benchmarks/reliability`, and its line gives the reason for its size.
"""


class Errors:
    """How far a prediction's standard error is believed."""

    band = 2.0
    """Bounds lie this many errors from the prediction, as in U >= 2 (Echard and others, 2011)."""
    credible = 3.0
    """No larger error is allowed for. Over all safe space, that tail would outweigh the event."""


class Emulation:
    most_classified = 1500
    """Only the first calls train the classifier, as its time grows with their cube."""


class Atoms:
    """Inputs that take some values with a probability of their own."""

    most = 50
    """An input with more is learned as if it were continuous: calling each would take too long."""
    least_mass, added_mass = 0.15, 0.5
    """An atom is widened to the first, which 20 calls meet, or to its equal share of the second."""
    orders = (1, 2, 3)
    """Atoms count alone, in pairs and in triples. Few faults need more (Kuhn and others, 2004)."""
    most_combined = 8
    """An input with more atoms is only taken alone. Two with so many have 64 pairs to call."""
    most_offsets = 300
    """The terms of a trend for one order. More would cost more than the kernel does."""


class SpaceFilling:
    per_category = 4
    """The most initial points for one category. With one, `ak-mcsi` missed whole categories."""
    spare_points = 10
    """The initial design has so many points more than inputs: a slope, and its error."""
    spread, reach = 1.5, 3.5
    """Its deviation, and the bound on each input. A rare event lies outside the inputs' bulk."""
    far = 0.7
    """A far point counts for a search while it lies beyond this share of the search's radius."""


class Batches:
    per_cluster = 5
    """K-means gets only the best candidates, this many for each call, so its centres stay good."""
    least_u_value = 0.2
    """For the believer. A point with U = 0 would stay the best, however near to a chosen one."""


class Stopping:
    settled_rounds = 2
    """A criterion must hold in so many rounds in a row: once, and once more after a refit."""
    stall_rounds, stall_ratio = 4, 0.8
    """Learning has stalled if so many rounds leave the error above this share of its best."""
    all_signs_right = 0.99
    """The probability that the rule `signs` asks for (Lelièvre, 2018)."""


class DesignPoints:
    """The search for a surrogate's design points."""

    most = 12
    """How many are kept, and how many searches start from each kind of point."""
    random_starts = 400
    """Random points that are tried as starts. Few of them lie in a rare event."""
    steps = 7
    """Of one search. It goes on in the next round, from where it stopped."""
    depth = 0.02
    """Each step aims this far inside the event, so that curvature does not throw it out."""
    least_gain = 0.05
    """A search ends when |u|^2 falls by less, which changes the density by 2.5%."""
    separation = 1.0
    """Closer design points are one, since a unit Gaussian at either covers both."""
    reach = 1.7
    """A region this much further out than the nearest has under 1% of its probability."""
    farthest = 12.0
    """No start lies further out along an input. The probability there is below 1e-32."""
    most_inputs = 200
    """With more there is no search, as each slope takes one prediction for each input."""


class Integration:
    """Sampling on a surrogate, to find its event and the probability of that."""

    points, points_per_input = 2500, 30
    """Of a population. They give a few percent, which is enough to steer the next calls."""
    most_rounds = 14
    """Of cross-entropy. Each gains a factor of 1 / `elite_share`, so these reach below 1e-20."""
    elite_share = 0.03
    """The share of the points that the next proposal is fitted to, on the way to the event."""
    good_effective_share = 1 / 12
    """Adaptation ends when the effective size in the event is this share of the points,"""
    fewest_effective, least_growth = 30, 1.3
    """or when it is above the first number, and has grown by less than the second."""
    fit_share, enclosing_share, design_point_share, plain_share = 0.6, 0.2, 0.15, 0.05
    """Of the proposal. The last three guard the fit: the inputs' own law bounds every weight."""
    wide_share = 0.6
    """Of the fit's share, this part is widened to unit variance, for weights with a variance."""
    half_space_share = 1.0
    """Added to those for a first passage, so that its half-spaces get half of the points."""
    plane_points, most_planes = 5, 256
    """Predictions for each input, which fit the planes. More planes would cost most of the time."""
    least_softness = 0.1
    """Of an instant's deviation. Validation needs points on the safe side of the planes too."""
    quantile_cov = 0.15
    """A quantile's level is placed once the probability below it has this error."""
    farthest_event = 8.0
    """The reliability index that is assumed where no event is known, a probability of 6e-16."""
    subset_kept_share, most_subset_levels = 0.2, 30
    """Of subset simulation. The share is the method `subset`'s, and the levels reach 1e-21."""


class Validating:
    """The calls that correct a limit-state surrogate."""

    shares = (0.3, 0.25, 0.25, 0.2)
    """Where it is likely wrong, along its boundary, in its event, and anywhere in the proposal.

    Only the first trusts the surrogate's standard errors. The others find what those hide.
    """
    boundary_errors = 1.2
    """A point with a lower U is on the boundary: it is on the wrong side one time in nine."""
    most_inclusion = 0.3
    """The cap on a point's chance under each density, so that it is seldom called twice."""
    population_per_call = 25
    """With so many points to pick from, the population adds 4% to a call's variance."""
    unseen_term = 1.5
    """An error that no call met weighs at least this many average calls, for an upper bound."""
    most_unseen = 3
    """And it weighs at most this many times the probability that is in doubt."""
    prior_calls = 0.3
    """Added to the calls in the predicted event, so that a few wrong ones do not void it all."""
    most_predictions = 1_500_000
    """Of the surrogate's own integral, in up to 15 inputs. They take a few seconds."""


class Sharing:
    """Several questions on one allowance of calls. These were set on benchmarks/budget."""

    start_share = 0.5
    """The most of the calls that the first round takes."""
    smallest_round, round_share = 24, 0.3
    """Of the calls so far. The number of fits then grows only with the log of the calls."""
    fewest_rounds = 4
    """A larger `batch` is cut: one round starts, two learn, and one validates."""
    event_weight, draws_weight, levels_weight = 3.0, 1.3, 0.25
    """Of 300 calls they give 198, 86 and 16. With equal parts, a probability's interval doubled."""
    most_urgency = 4.0
    """No question gets more than so many times another's share, however far off it is."""
    most_reserved = 0.7
    """Learning keeps the rest of the calls, however many questions wait for validation."""
    most_learned, most_started, most_fitted = 448, 500, 800
    """New calls, earlier ones, and both. A fit's time grows with the cube of its points."""


class Bulk:
    """The processes of the outputs, and the draws that check them. Set on benchmarks/budget."""

    spread, added_variance = 1.6, 12.0
    """Of the wider half of the draws. In many inputs, the second keeps their weights even."""
    fewest_draws, usual_draws = 20, 32
    """So many measure a variance within a third. The second leaves some to spare."""
    smallest_batch, batch_share = 12, 0.35
    """Of the calls that a question has had so far."""
    tuning_growth, final_growth = 1.3, 1.05
    """A process is tuned again when its calls have grown by this factor, and last by the second."""
    exact_error = 1e-3
    """Of the calls' deviation: a fifth of the finest half-width that is aimed at."""
    reach, farthest = 2.0, 5.0
    """The bulk ends this far beyond a typical distance. One input adds at most the second."""
    overshoot = 2.0
    """Predictions stay within so many ranges of the calls' values. On a logarithmic scale, one wild
    extrapolation would else be most of a process's variance."""
    optimism = 1.3
    """A residual is too small by up to this factor, as the process was tuned with its call."""
    kept_correction = 0.5
    """Of an index's correction, in its estimate. The process has learned the same draws, so the
    correction is mostly noise: with all of it, the worst index was off by a sixth more."""
    unchecked_factor = 1.5
    """On the process's own errors, where no draws check them."""
    unchecked_errors = 2 * unchecked_factor
    """The half-width of a 95% interval in those errors."""
    unseen_error = 0.4
    """In deviations, that of a region too small for any call to have met it, as beyond a jump."""
    uncalled_factor, slight_probability = 10.0, 1e-4
    """A level that no call has had may be three deviations off. A rarer one raises no doubt."""
    error_points = 512
    """On which the expected error is integrated. Their covariance takes a few milliseconds."""
    rough_points = 4096
    """They give a process's variance within a percent or two, which is enough to scale by."""
    range_slack = 0.05
    """Of the calls' range. A point that is no further beyond it is not extrapolated."""
    slight_error = 0.01
    """Of the calls' deviation. A smaller error is no sign that a point lies far from them."""
    most_extrapolated = 0.1
    """A larger share of an unchecked answer keeps it from being converged."""

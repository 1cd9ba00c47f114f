"""The tuned constants of `auto`. Distances are in standard space.

A value without a source was set by trial on the published and the drawn problems of
`benchmarks/reliability`, and its line gives the reason for its size. docs/yardstick.md shows what
is lost when a whole mechanism is switched off.

A surrogate's misclassified fraction is the probability that it is expected to put on the wrong side
of the limit state, over that of the event.
"""


class Budget:
    """How the calls are shared between learning and validation."""

    learning_share = 0.68
    """Of the calls. Of 150, it leaves about 50 for validation, which allow an interval of 10%."""
    first_fit_points, kept_for_validation = 30, 25
    """Learning may take this many points more than inputs, if it leaves the second number."""
    initial_share = 0.6
    """The most of learning's calls that the initial design takes."""
    usual_cap, learned_per_input = 420, 4
    """Learning ends at the larger. A fit's time grows with the cube of its points."""
    most_learned = 800
    """The cap while calls are unexplained. Such a run takes a minute."""


class Exploring:
    most_points, points_per_input = 70, 10
    """Each far point meets a plane region one time in ten, so 70 miss it once in 1,600 runs."""
    budget_share = 0.22
    """The share of the calls that exploration may take before the surrogate has settled."""
    stride = 2.0
    """The step outwards from one exploration to the next. The first starts at this distance."""
    replacement_factors = (1.3, 4)
    """As the event moves out, the far points may grow to these multiples of those wanted."""


class Visiting:
    """The calls at atoms that no other call has met."""

    budget_share = 0.25
    """The most of learning's calls. Of 200 calls, it is 34: the pairs of five 5-level inputs."""
    least_share = 0.005
    """Of the event's probability. A rarer atom cannot move it by more than the finest interval."""
    required_orders = (1, 2)
    """Triples are only called while that share lasts: ten 5-level inputs would need 400 calls."""
    candidates = 50
    """For each call, as in Cohen and others (1997)."""
    most_groups = 1500
    """The pairs or triples of inputs that are gone through. More would take longer than a fit."""


class Probing:
    step = 0.2
    """From a probe's centre: short enough to stay on its piece, and long enough to show a slope."""
    curvature_steps = (1, 2, 3)
    """In units of that step, along random directions."""
    budget_share, most_probes = 0.65, 10
    """The most of learning's calls, and the most probes. Few systems have more modes that count."""
    most_fruitless, cheap_share = 2, 1 / 12
    """Speculative probes end after so many in vain, or after one if each costs above this share."""
    high_misclassified = 0.1
    """Refining takes a smooth output below this fraction, so more suggests another piece."""
    share_of_largest = 0.6
    """A residual that is not gross is worth a probe only if it is this near to the largest."""
    safe_residual, close_share = 0.15, 0.7
    """A safe call needs this residual, where this share of the others have under a third of it."""
    predicted_score = 0.8
    """A call in the event is predicted if its score is below this: a chance above one in five."""
    main_regions_within = 0.6
    """A design point that is further out than the nearest by more may be only half learned."""
    beyond_share = 0.9
    """A call lies past a design point from this share of its distance on, for curved limits."""


class Following:
    """The steps from a probe to the design point of its new piece."""

    most_steps, fewest_calls = 5, 3
    """A step has a third as many calls as inputs. Like FORM, it converges in a few steps."""
    least_move = 0.7
    """The steps end at a shorter one, as a unit Gaussian then covers the true design point."""
    depths, candidates = (0.2, 1.5), 300
    """How far beyond the design point the candidates are centred, and how many there are."""
    sure_score = -1.5
    """Candidates below it are 93% sure to be in the event. All of those rank alike."""


class Refining:
    batch_share, smallest_batch = 0.16, 4
    """Of the training set's size. The number of fits then grows only with the log of the calls."""
    confirming_batch = 3
    """Beside an exploration, and once the surrogate is accurate: enough to test that it is."""
    share_of_target, least_misclassified = 0.5, 0.004
    """The fraction aimed at: this share of `target_cov`, but no less than validation sees."""
    steady_deviations = 3
    """The probability is steady if it moved by less than so many of its sampling errors."""
    stalled_misclassified = 0.3
    """Learning may stop for lack of progress only below this fraction, which can be corrected."""
    low_u_value, closest_share = 0.7, 0.003
    """The lowest U values: all below the first number, and at least this share of the points."""
    candidates_per_call = 3
    """With more, keeping the calls apart would favour the population's unlikely fringe."""


class ValidationSize:
    first_batch = (25, 100)
    """Its fewest and most calls. Unless under 75 are left, it takes at most a third of them."""
    cov_times_calls = 1.7
    """If none of n validation calls is wrong, the c.o.v. is about this number over n."""
    finest_cov = 0.002
    """No run aims lower, as the surrogate's own integral would take millions of predictions."""
    integral_share = 0.4
    """The integral's error over that of the calls. In quadrature, it adds 8%."""
    curve_integral_cov = 0.005
    """The most error of that integral for a learned curve. It takes about 100,000 predictions."""
    futile_share = 0.3
    """More calls are futile if they cause less than this share of the error, 9% of its square."""
    growth = (0.2, 2)
    """The smallest and the largest batch, over the validation calls so far."""
    many = 150
    """So many calls measure even a poor surrogate's bias, as dozens of them are then wrong."""


class Convergence:
    fewest_checks = 20
    """Fewer validation calls can all be right though a seventh of such calls would be wrong."""
    fewest_far_points, fewest_far_points_per_input = 15, 5
    """The smaller is needed. Fifteen far points meet a plane region in four runs of five."""
    common_beta = 1.5
    """A likelier event (7%) needs no exploration, as ordinary calls meet all its regions."""
    anomaly, most_anomalies = 6.0, 50
    """A call so many standard errors too low is an anomaly, and the largest so many are tested.

    With 4, the kinks of 3 development models in 12 passed for thin bands. With 6, none did.
    """
    anomaly_inside = 30.0
    """The same within the predicted event, which is not refined. Sound runs had up to 22 there."""
    harmless_share = 0.1
    """Anomalies that can add less than this share of the probability only widen the interval."""
    most_corrected = 0.4
    """A surrogate is poor if the validation calls move more than this share of its probability."""


class Widening:
    """How much each kind of evidence raises the upper end of the interval."""

    poorest = 10
    """The false negatives' share counts again, times the misclassified fraction up to this.

    On maxima and fibres with fractions near 1, the truth lay up to 0.9 times that share above the
    interval. Noise gives as many false negatives, but a small fraction.
    """
    unknown_regions = 40
    """Times the share of the far points in the event that are unexplained.

    On 40 `regions` and the development models, at 200 calls, the truth lay at most 27 times that
    share above the interval.
    """
    unexplored, far_point_hits = 10, 0.1
    """The first is for a region that may be missed, and each far point meets it with the second."""
    few_calls = 10
    """For sampling: the factor is 1 + (this / effective calls)^2. Five were 4 times too low."""


class Fallback:
    """When importance sampling takes over."""

    fewest_calls = 16
    """A smaller budget leaves too few calls both to fit a surrogate and to validate it."""
    most_inputs = 200
    """With more, fitting one length for each input takes too long."""
    calls = 2000
    """With so many left, sampling is also preferred to a surrogate that is merely in doubt."""
    useless_misclassified, useless_corrected = 5.0, 2.0
    """With a larger fraction, or share moved by validation, its interval spans a factor of 20."""
    poor_misclassified = 1.0
    """Above it, networks did better on maxima and fibres once they had 100 calls for each input."""
    fewest_guided, guided_calls_per_input = 500, 25
    """The calls left, and those in all. With fewer, networks did no better than a poor process."""
    fewest_for_subsets = 500
    """For a first passage that no map explains. Fewer calls do not reach 1e-3 in any case."""
    cov_of_one_call = 2.5
    """That of importance sampling at a design point, for a plane at the distance 5."""


class Guided:
    """Sampling that networks guide. These were set on `maxima` and the development models."""

    learning_share, learned_per_input = 0.45, 100
    """Until the smaller, all calls are for learning. Earlier draws would hardly meet the event."""
    scattered_first, scattered_later = 0.5, 0.12
    """The shares of scattered calls. Without any, networks learned 13 of 32 equal modes."""
    spreads, scattered_hits = (1.2, 1.4, 1.6, 1.8, 2.0, 2.3, 2.6, 3.0), 0.15
    """Their deviation is the first that puts this share in the event. Wider ones teach less."""
    trial_points = 400
    """They measure that share to about an eighth of itself."""
    surprising_score, most_missed = 1.5, 0.3
    """A chance below 7%. Sound runs gave a tenth of their scattered hits so little."""
    distances, descent_shares = (1.0, 4.0), (0.3, 1.3)
    """The range in which a predicted distance to the event is believed, and the shares moved."""
    smallest_batch, batch_share = 30, 0.22
    """Of the calls so far. The number of fits then grows only with the log of the calls."""
    fewest_particles, particles_per_call = 4000, 8
    """Of a level of the subset simulation. Its error is then about a third of the calls'."""
    shares = (0.8, 0.2)
    """Of the calls: where the variance is least, and evenly over the decades of the tail."""
    credit_power, enough_per_input = 2, 300
    """A call's variance falls with this power of the calls before it, until there are so many."""


class Linear:
    """Sampling that a linear map of a curve guides. Set on benchmarks/first_passage.py."""

    fewest_calls, fewest_sampled = 200, 150
    """In all, and for sampling. With an exact map, 150 give a c.o.v. of about 15%."""
    fewest_inputs, calls_per_input = 50, 6
    """It also takes over from a process that is in doubt, with so many inputs and calls left."""
    triples = 12
    """Of the test for linearity. They give its share within a factor of two, or far better."""
    most_nonlinear, most_unexplained = 0.35, 0.35
    """Shares of variance. At the second, 3,000 calls near 1e-4 have a c.o.v. of about a half."""
    warp_gain = 0.7
    """A logarithm must lower the test's share to this part, as its pole is fitted to the test."""
    spare_points = 50
    """Calls beyond one for each input. They show whether the map is exact."""
    exact, good = 1e-4, 0.01
    """A map that leaves less unexplained needs no pilot, and no more random calls."""
    learning_share, learned_per_input = 0.45, 3
    """Random calls end at the smaller. With three for each input, the fit adds half its error."""
    most_fitted, most_instants, most_values = 5000, 2048, 2**24
    """A fit then takes a few seconds, and the points 128 MB."""
    pilot, growth = 200, 2
    """The calls that calibrate the map. Each later round is so many times those before it."""
    calibrated_share, gains = 0.7, (0.3, 3.0)
    """The drawn calls that are predicted nearest to the event, and the slope that is believed."""
    widenings, least_softness = (1.4, 2.0, 3.0), (0.03, 0.2, 0.5)
    """Of three unions. The first has the least variance, as its density is the root of the chance
    of the event. The others guard against errors with heavy tails, and serve the tail curve."""
    shares = (0.05, 0.5, 0.3, 0.15)
    """Of the inputs' own law, and of those three."""
    overlap = 5
    """A guess at how many half-spaces hold at once. It only places a quantile's first round."""


class Noise:
    """The route for stochastic models. These were set on benchmarks/stochastic_coverage.py."""

    learning_share, usual_cap, learned_per_input = 0.25, 200, 3
    """Learning takes this share of the calls, up to the larger cap. The estimate omits them."""
    plain_hits, plain_shares = 20, (0.1, 0.5)
    """The inputs' own law gets Monte Carlo's expected hits over 20, within these shares."""
    fitted_shares = (0.7, 0.3)
    """Of the rest: the density for normal noise, and that for the heaviest that is plausible."""
    least_gain = 2.0
    """Sampling must halve the variance of Monte Carlo, whose interval assumes nothing."""
    population = 10_000
    """The points to which the densities are fitted."""


class Shared:
    """`auto` on calls that it shares. These were set on benchmarks/budget."""

    reweighted = 20_000
    """Predictions for reweighting to other laws. A few thousand of them are then in the event."""
    usual_cov = 0.05
    """The target under a study's `budget`. It takes 34 validation calls if none is wrong."""
    near_enough = 1.5
    """Earlier validation calls within this factor of the target need more of them, not learning."""
    first_refinement, refinement_share = 8, 0.6
    """The largest batch: this many, or this share of the event's own refining calls so far."""
    far_share = 0.3
    """Of the calls that fill a wide round, while the far points are too few."""
    first_beta, farthest_filling = 4.0, 6.0
    """The distance at which those look while no event is known, and the most that it may be."""
    fewest_sampled = 100
    """With fewer calls left, sampling does no better than validating a poor surrogate."""
    unchecked_cov = 0.05
    """Added where no call validates, so that this is never narrower than 34 calls would make it."""
    extrapolated_factor = 9
    """Times the extrapolated share, on both ends. Such estimates were up to five times off."""
    population = 40_000
    """Of a surrogate that no call validates. Its probability is then good to about 1%."""


class Reporting:
    """The list of regions."""

    least_share = 0.002
    """A smaller region is below the finest error of the estimate, and is not listed."""
    dip = 0.1
    """The limit state must recede this far between two design points for them to be two regions."""
    steps, depth = 20, 5e-4
    """Of the search. That depth leaves a design point at the distance 5 within 0.07."""
    cosine = 0.8
    """Two clusters of samples are one region if their directions are within 37 degrees."""

"""The tuned constants of the published active-learning methods.

A value without a source was set by trial on the set `learning` of `benchmarks/reliability`, and its
line gives the reason for its size.
"""


class Learning:
    most_calls = 1500
    """The time of a fit grows with their cube."""
    sampling_share = 0.5
    """The population's part of `target_cov`. In quadrature, it leaves 87% for the surrogate."""
    rough_cov = 0.06
    """The population's error until the surrogate first seems accurate. It only steers calls."""
    redraw_growth = 1.2
    """The population is drawn again when the training set has grown by this factor."""
    batch_share = 1 / 20
    """Of the training set's size, so that the number of fits grows with the log of the calls."""
    candidates = 200
    """The points that a learning function ranks. The time of SUR grows with their square."""
    far_points, far_points_per_input = 12, 4
    """The smaller is the size of an exploration. Twelve meet a plane region in 7 runs of 10."""
    stride = 2.0
    """How much further out the next exploration goes, while the surrogate has no event."""
    spare_points, predicted_calls = 14, 4
    """Standard errors count after 14 points more than inputs, and 4 calls in a row within them."""
    checks = 4
    """A run ends after so many calls in the limit state's gaps fell as predicted, in a row."""
    per_boundary_point = 5
    """Of so many points in the event, the nearest to the limit state is a candidate for a check."""


class Populations:
    first_block = 5000
    """Its predictions take a few milliseconds."""
    predictions_by_cov, most_predictions = 1.2e5, 2e7
    """The cap is the first over the error aimed at, up to the second. That takes seconds."""
    fewest_hits = 3
    """A Monte Carlo population that would have fewer in the event at the cap is not drawn."""
    kept_score = 4.0
    """A safer point is dropped. That is one error more than is credible, as the fit will move."""
    most_unsure = 15_000
    """So many points with U < 2 are ample to choose the next calls from."""
    plain_share = 0.1
    """The inputs' own law has this share of a proposal, so that no weight exceeds 10."""
    adapted_share = 0.2
    """The mixture that is fitted to the event guards a method's own proposal with this share."""
    line_step, line_reach = 0.125, 2.5
    """The nodes of a line lie this close, within this distance of the nearest design point."""


class Cuts:
    """The additive methods."""

    anchor_trials = 20
    """The anchor is the worst of so many random points (Lelièvre, 2018)."""
    fewest_checks, checks = 40, 120
    """The calls off the cuts. If the 100 that validate are right, they allow an interval of 5%."""
    pilot_share = 1 / 6
    """These come first, and measure the interactions. Twenty give their size within a sixth."""
    tail_factor = 1.5
    """On that size, as products of inputs have heavier tails than a normal error.

    On quadratic models in 6 and 20 inputs, it covers 0.96 or more, and 2 only widens the interval.
    """
    most_growth = 2.0
    """The model fails its validation if errors like those calls' could double P.

    Additive models give 1.00, and Griewank's 6 to 700.
    """
    most_corrected = 1.0
    """It also fails if the calls move more than this share of P. Normal errors that double P move
    about that. A lower limit would pass just the runs whose calls met too few errors by chance.
    """

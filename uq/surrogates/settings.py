"""The tuned constants of the surrogates.

A value without a source was set by trial on the published and the drawn problems of
`benchmarks/reliability`, and its line gives the reason for its size. docs/yardstick.md shows what
is lost when a whole mechanism is switched off.
"""


class Tuning:
    """The search for a Gaussian process's hyperparameters."""

    steps = 20
    """Evaluations of the likelihood for one start. Fits follow each other, so few suffice."""
    most_points = 400
    """The likelihood uses at most this many, as its time grows with their cube."""
    comparison_growth = 1.15
    """Other warps and axes are tried when the points have grown by this factor,"""
    full_comparison_growth = 1.7
    """and other kernels and starts at this one, so that their total time stays bounded."""
    warp_penalty = 2.0
    """In log-likelihood: Akaike's penalty for two parameters, a warp's kind and its size."""
    first_length = 2.5
    """Times the root of the dimension: about twice the distance between two random points."""
    shortest_length, longest_length = 0.05, 1000.0
    """No affordable design resolves less, and an input with the longest has no effect."""
    shortest_length_if_noisy = 1.0
    """With a shorter one, a process would follow a stochastic model's noise as if a signal."""
    length_prior = 1.5
    """The prior deviation of the log-lengths. Without it, many would fit few points by chance."""
    log_variances = (-22.0, 4.0)
    """The range of each relative variance. Its lower end is just above the jitter."""
    own_lengths = 8
    """So many learned axes have a length of their own. The weaker ones share one."""
    gradient_points = 80
    """Axes are learned from the gradients at so many points: ten for each own length."""


class CategoryTrend:
    """The terms that categorical inputs add to a trend."""

    most_terms = 300
    """Of one kind, as for the offsets of atoms. More would cost more than the kernel does."""


class Calibration:
    """Scaling a process's error to its leave-one-out residuals."""

    fewest_points = 15
    """With so many residuals, their root mean square has an error of about a fifth."""
    limits = (0.7, 5.0)
    """Of the factor. An error that is too small costs coverage, so it may shrink only a little."""


class PrincipalLengths:
    """The directions along which `ak-pca` searches the log-lengths."""

    trials = 12
    """The gradients of the likelihood whose principal components are taken."""
    kept_variance = 0.8
    """The share of their variance that the kept components hold, a usual cut in PCA."""
    growth = 1.2
    """The directions are found again when the points have grown by this factor."""


class FewValues:
    """Recognising an output that is rounded, counts something, or has a plateau."""

    points_per_level = 3
    """The values are levels only if each has been seen about this often."""
    distinct_share = 0.7
    """Uneven levels must repeat too: at most this share of the points off a plateau is new."""
    unseen_levels = 12
    """Levels assumed beyond each end, as a rare event may lie past all that were seen."""
    plateau_share = 0.15
    """A value that this share of the points has is a plateau, and no chance tie."""


class Partitioning:
    """Sharing points among pieces. Residuals are relative to the output's typical size."""

    slight_residual = 0.04
    """A smaller residual is the ordinary error of a fit, and no sign of another piece."""
    gross_residual = 0.3
    """A point in the event with a larger one cannot belong to the main piece."""
    outlier_errors = 4.0
    """An outlier lies this many standard errors low. By chance, 1 point in 30,000 does."""
    outlier_odds = 0.02
    """The prior odds of an outlier: about one among the far points of a search."""
    error_degrees = 4
    """Of the Student law of a prediction's error, the usual choice in robust regression."""
    widest_prediction = 0.25
    """A lesser piece takes a point only if its error there is below this share of its range."""
    shortest_length = 3.0
    """Of a lesser piece, over the root of the dimension, so that it extends its slope far."""
    piece_penalty = 10
    """In log-likelihood, for a further piece's hyperparameters other than its lengths."""
    decisive_lead = 150
    """One process will not make up this much log-likelihood, so it is no longer refitted."""
    retry_growth = 1.3
    """A partition that lost is tried again when the points have grown by this factor."""
    sweeps = 4
    """Of fitting and sharing out in one update. The next update goes on from there."""


class Censoring:
    """Keeping each piece above the points of the others."""

    clear_errors = 2.5
    """A prediction this many standard errors from a value is clearly on one side (99.4%)."""
    gated_share = 0.25
    """A piece that lies below this share of the others' points has a jump, and gets a gate."""
    rounds, points_per_round = 3, 10
    """Points are imputed a few at a time, as each one moves the prediction at the rest."""


class Classification:
    """The Bayesian classifier."""

    blur = 0.003
    """The width of a border in standard space. It moves a probability by about 1% at most."""
    offset_prior = 3.0
    """The prior deviation of a plane's distance from the origin: a usual reliability index."""
    sweeps, damping = 60, 0.4
    """Of expectation propagation. All points are updated at once, which needs damping."""
    plane_advantage = 3.0
    """The lead in log-likelihood that a process needs, as it was tuned on the same points."""
    predictable_share = 0.5
    """Marked points form no region if the others predict fewer than this share of them."""


class Networks:
    """The ensemble of networks. These were set on the `maxima` and the development models."""

    members = 3
    """Their mean about halves the variance of a call that one network guides."""
    directions, planes, steps = 32, 128, 24
    """The widths of the layers. With 48 planes, that variance doubled for a process in time."""
    gain, decay = 15.0, 5.0
    """The latent value's scale in logits, and the precision of each weight's normal prior."""
    bins = 60
    """Quantiles of the outputs. A bin is then narrower than a network's error."""
    iterations, batch, rate = 400, 256, 0.02
    """Of Adam in one fit. Each fit goes on from the last."""
    first_fits = 2
    """Random weights get so many fits, as they have further to go."""
    least_growth = 1.1
    """The networks are trained again when the points have grown by this factor."""
    held_out = 0.3
    """The share of the first fit's points on which its error is measured."""
    link_bins = 6
    """Of the probit model. A batch of 30 calls then has five in each."""
    link_slopes = (0.1, 20.0)
    """The least and the most that the latent value's spread may be, in units of its error."""


class Instants:
    """The surrogate of a curve. These were set on benchmarks/first_passage.py."""

    most_predicted, most_tuned = 1024, 32
    """A prediction's time grows with the first. The second adds little to that of a fit."""
    reach = 3.0
    """Of too many, those go that are so many deviations further from 0 than the nearest."""
    least_component = 1e-6
    """Of the largest principal component. A smaller one is below the error of any process."""
    exact_error = 0.01
    """Of the calls' deviation. If no held-out error is larger, no other surrogate is tried."""
    scalar_lead = 0.8
    """The least value's own surrogate must lower the error to this share, as it has more forms."""

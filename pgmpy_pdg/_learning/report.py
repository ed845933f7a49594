"""The report of a fit by EM."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class FitReport:
    """How ``fit(..., missing="em")`` went. The model keeps it as its `fit_report`.

    Attributes
    ----------
    converged : bool
        Whether the tables settled, to the tolerance or as far as rounding lets the objective show.
    log_likelihood : float
        Of what was observed, under the learned and the fixed tables: the weighted sum over the rows, in nats.
    iterations : int
        The passes over the data from the best start, with the extrapolations that were not kept.
    log_likelihoods : tuple of float
        The log-likelihood after each step that was kept, from the best start.
    objectives : tuple of float
        What is maximised, after each of those steps. It never falls. It is the log-likelihood, plus
        ``pseudo_count`` times the logarithm of each learned probability, less β · KL for each of the `pulls`.
    starts : tuple of float
        The last objective from each start. If only one reached the highest, more starts may find a higher.
    pulls : tuple of str
        The names of the arcs that pulled on the learned tables.
    """

    converged: bool
    log_likelihood: float
    iterations: int
    log_likelihoods: tuple[float, ...] = field(repr=False)
    objectives: tuple[float, ...] = field(repr=False)
    starts: tuple[float, ...]
    pulls: tuple[str, ...]

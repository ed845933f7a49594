"""The sentence of each finding, and the class of the warning that it opens."""

from collections.abc import Callable

from pgmpy_pdg._errors import AccuracyWarning, LocalMinimumWarning, StructureWarning
from pgmpy_pdg._explain.findings import Finding, Findings
from pgmpy_pdg._support.text import joined, listing
from pgmpy_pdg._support.warning import warn

_KEEP_AUTO = "To keep this answer, pass the number that the engine's gamma shows."
_DEMANDS = "all the zeros and the certain tables (beta = inf) among the arcs {arcs}"
_MISSED = "The answer of {solver} misses the tolerance {tolerance:g}: its probabilities "
_GAP = ", and its inconsistency may be off by {gap:.1e}."
_VERDICT = "the answer {off}, and the tolerance is {tolerance:g}."
_LOCAL = (
    ", so the problem is not convex. The answer is a local minimum: another distribution may fit as well or "
    "better, and restarts=n looks for a better one. "
)
_TOO_LARGE_GAMMA = "gamma = {gamma:g} exceeds beta/alpha of the arcs {arcs}" + _LOCAL
_BOUNDS = "query_bounds gives what the numbers alone determine."


def _clash(finding: Finding) -> str:
    remedies = ["give a certain one a finite beta, "] * bool(finding.numbers["certain"])
    remedies += ["replace a zero by a small number, "] * bool(finding.numbers["with_zeros"])
    demands = _DEMANDS.format(arcs=listing(finding.arcs))
    return (
        f"The inconsistency is infinite: no distribution meets {demands}. To find a compromise, "
        f"{''.join(remedies)}or remove one of them."
    )


def _dependence(finding: Finding) -> str:
    worst = finding.parts[0]
    return (
        f"This answer breaks the graph's independences among {joined(words(p) for p in finding.parts)}: "
        f"P({worst.labels['state']}) is {worst.numbers['answer']:.3g}, and with them it would be "
        f"{worst.numbers['reference']:.3g}."
    )


# A template takes a finding's numbers, labels, `arcs`, `variables` and `parts`, and how far it is `off`.
_BY_CATEGORY: dict[type[Warning], dict[str, str | Callable[[Finding], str]]] = {
    AccuracyWarning: {
        "missed tolerance": _MISSED + "{off}" + _GAP,
        "unverified": _MISSED + "could not be verified" + _GAP,
        "auto is easier": 'The answer at gamma="auto" is another one, but easier to find.',
        "inaccurate answer": "The solve cannot be made accurate enough: " + _VERDICT,
        "rare evidence": "The evidence {evidence} is too rare for the accuracy of the solve (its probability "
        "is about 10^{exponent:.1f}): " + _VERDICT,
        "cannot tighten": 'A cone solver cannot be tightened. Try solver="newton".',
        "inaccurate bounds": "The bounds {off}, and the tolerance is {tolerance:g}.",
        "inaccurate bounds given": "The bounds given {evidence} {off}, and the tolerance is {tolerance:g}.",
        "inaccurate rows": "The rows {rows} may miss the tolerance. Row {row!r}: {parts}",
        "close inconsistencies": "The inconsistencies are too close to compare: " + _VERDICT,
        "unsettled derivatives": "Some derivatives in the arcs {arcs} are NaN: the answer jumps or has a "
        "corner there, or rounding hides its slope.",
        "doubtful mode": "Too many joint states are about as likely as the best that was found, and one may "
        "be up to {doubt:.3g} times likelier. Ask for fewer variables.",
        "missed certain tables": "The mixture misses the certain tables among the arcs {arcs} by up to "
        "{violation:.1e}, more than the tolerance of {tolerance:g}. So its score is infinite, and bounds "
        "nothing. Give them a finite beta, or raise n_components.",
        "no mixture": f"No mixture was found that meets {_DEMANDS}, though some distribution may. Replace "
        "the zeros by small numbers, as pseudo_count does, or raise restarts or n_components.",
        "no tables": f"At gamma=math.inf, no tables for this graph were found that meet {_DEMANDS}. "
        'restarts=n searches further, and gamma="auto" lets the graph give way.',
        "clash": _clash,
    },
    LocalMinimumWarning: {
        "gamma too large": _TOO_LARGE_GAMMA
        + 'The answer is unique at "0+", at "auto", and for gamma <= {limit:g}.',
        "no convex gamma": _TOO_LARGE_GAMMA + _BOUNDS,
        "no numbers": "The arcs {arcs} have alpha > 0 but beta = 0" + _LOCAL + _BOUNDS,
    },
    StructureWarning: {
        "default gamma": 'At the default gamma="0+", structure gives way to any conflict, however slight. '
        '{parts} Pass gamma="auto" to stay near the graph, math.inf to keep it, or "0+" to keep this answer.',
        "no graph": "The first two need a graph: give its tables alpha=1.",
        "low auto": 'The low beta of the arcs {arcs} holds gamma="auto" down to {gamma:g}, where structure '
        "counts for little. {parts} Pass gamma=math.inf to keep the graph, or raise that beta. " + _KEEP_AUTO,
        "alphas": 'At gamma="auto", the alphas into a variable should add up to 1. {parts} ' + _KEEP_AUTO,
        "too little alpha": "The variables {variables} have less, and are pulled towards uniform: give each "
        "a table with alpha=1, or raise an alpha with set_weights.",
        "too much alpha": "The variables {variables} are generated more than once, which makes their rare "
        "states rarer: give alpha=0 to a table that is only a statistic, and merge networks with pool.",
        "dependence": _dependence,
        "dependent variables": "{variables}",
        "ruled out": "The answer rules out {state}, which no table forbids.",
    },
    UserWarning: {
        "counted zero": "The arc {overruled!r} gives {state} the probability {probability:.3g}, but the arc "
        "{counted!r} was counted from records that never show it. That zero forbids it, whatever the betas. "
        "Pass pseudo_count=1, or the like, to fit or add_table.",
        "counted twice": "The arcs {arcs} have pulled on the learned tables already, and this answer weighs "
        "them a second time. To query the learned network, take them out with remove_arc.",
    },
}
_CATEGORIES = {code: category for category, sentences in _BY_CATEGORY.items() for code in sentences}


def words(*findings: Finding) -> str:
    return " ".join(map(_sentence, findings))


def category(findings: Findings) -> type[Warning]:
    """The class of the one warning that these make."""
    return _CATEGORIES[findings[0].code]


def issue(findings: Findings) -> None:
    """Say these in one warning, if there are any."""
    if findings:
        warn(words(*findings), category(findings))


def describe_error(error: float) -> str:
    return f"may be off by {error:.1e}" if error < 1 else "could be anything"


def _sentence(finding: Finding) -> str:
    template = _BY_CATEGORY[_CATEGORIES[finding.code]][finding.code]
    if callable(template):
        return template(finding)
    labels = {
        key: listing(value) if isinstance(value, list) else value for key, value in finding.labels.items()
    }
    return template.format(
        arcs=listing(finding.arcs),
        variables=listing(finding.variables),
        parts=words(*finding.parts),
        off=describe_error(finding.numbers.get("error", 1.0)),
        **finding.numbers,
        **labels,
    )

"""The features of a problem, for the table of what does not go together."""

from weakref import WeakKeyDictionary

from .._base.combinations import Feature, present
from .function import Function, named_by
from .problem import Problem

#: A solve asks several times, and the smallest solves would feel that.
_KNOWN: WeakKeyDictionary[Problem, dict[Feature, str | None]] = WeakKeyDictionary()


def features_of(problem: Problem) -> dict[Feature, str | None]:
    """Those that the problem has, each with what an error calls it. Do not change the result."""
    if problem not in _KNOWN:
        _KNOWN[problem] = _features(problem)
    return _KNOWN[problem]


def _features(problem: Problem) -> dict[Feature, str | None]:
    endless, sets = problem.endless, " and ".join(problem.continuous)
    undiscounted = endless and problem.discount == 0
    return present(
        {
            Feature.EQUATION: not problem.has_controls,
            Feature.FINITE: not endless and f"horizon={problem.horizon:g}",
            Feature.ENDLESS: endless,
            Feature.NO_END: undiscounted
            and not (problem.stops or problem.discounting)
            and "discount=0 and no stop or exit",
            Feature.UNDISCOUNTED: undiscounted,
            Feature.CONTINUOUS: sets and f"a Box or a Ball for {sets}",
            Feature.LISTED: not sets,
            Feature.MIXED: problem.mixed,
            Feature.MIXED_ENDLESS: problem.mixed and endless,
            Feature.MOVING_BELIEF_ENDLESS: problem.moves_belief and endless,
            Feature.WALLS: problem.walls is not None,
            Feature.BARRED: " and ".join(problem.barred) or problem.constraint is not None,
            Feature.DATES: len(problem.dates) > 0,
            Feature.TYPE_DRIFT: problem.type_drift,
            Feature.TELLING_DRIFT: problem.learns_from_state,
            Feature.RATES: (rates := _rates(problem)),
            Feature.STEERED: _naming([f for part in problem.steered for f in part], "uv"),
            Feature.GRID_RATES: rates
            and (problem.mixed or not problem.has_controls)
            and f"{'mixed=True' if problem.mixed else 'an Equation'} with {rates}",
            Feature.MIXED_RATES: problem.mixed and rates and f"mixed=True with {rates}",
            Feature.NAMES_TIME: _naming(problem.functions, "t"),
            Feature.NAMES_STATE: _naming(problem.functions, "xz"),
            Feature.NAMES_BELIEF: _naming([*problem.costs, *problem.terminal, *problem.stops], "p"),
            Feature.EXIT_OF_BOTH: exit_names_x_and_p(problem),
            Feature.EXIT_NAMES_BELIEF: _naming(
                [f for e in problem.exits for f in e.functions], "p"
            ),
            Feature.OWN_EXITS: any(len(each.regions) > 1 for each in problem.exits),
            Feature.OWN_SETS: problem.own_sets is not None,
            Feature.BRAKING: problem.braked is not None,
        }
    )


def _rates(problem: Problem) -> str | None:
    """Words for the first part that only comes as rates, if there is any."""
    if problem.jumps or problem.discounting:
        return "jumps" if problem.jumps else "a discount that is a function"
    return _naming([function for part in problem.steered for function in part], "uv")


def exit_names_x_and_p(problem: Problem) -> bool:
    """True if the exit's region names x, while the region or a payoff there names p."""
    regions = [region for each in problem.exits for region in each.regions]
    payoffs = [function for each in problem.exits for function in each.payoffs]
    return "x" in named_by(regions) and "p" in named_by(regions + payoffs)


def _naming(functions: list[Function], names: str) -> str | None:
    """Words for the first function that names one of these arguments, if any does."""
    for function in functions:
        for name in function.uses:
            if name in names:
                return f"a problem whose {function.name} names {name}"
    return None

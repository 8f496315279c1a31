"""What does not go together. The checks, the manual's table and a test all read `REFUSALS`."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple, TypeAlias


class Feature(StrEnum):
    """Something that a problem, a space or a call may have, by its name in the manual."""

    EQUATION = "an `Equation`"
    FINITE = "a finite horizon"
    ENDLESS = "an infinite horizon"
    NO_END = "no discount, stop or exit"
    UNDISCOUNTED = "an infinite horizon without a discount"
    CONTINUOUS = "a `Box` or a `Ball`"
    LISTED = "a problem without a `Box` or a `Ball`"
    MIXED = "`mixed=True`"
    MIXED_ENDLESS = "`mixed=True` and an infinite horizon"
    MOVING_BELIEF_ENDLESS = "`news` or `switching`, and an infinite horizon"
    WALLS = "`walls`"
    BARRED = "a `constraint` or an infinite cost"
    DATES = "`dates`"
    TYPE_DRIFT = "`type_drift`"
    TELLING_DRIFT = "`type_drift` for several types"
    RATES = "`jumps`, a discount that is a function, or a `sigma` or `news` that names u or v"
    STEERED = "a `sigma`, `news` or `jumps` that names u or v"
    GRID_RATES = "an `Equation` or `mixed=True`, with `jumps` or a discount that is a function"
    MIXED_RATES = "`mixed=True`, with `jumps` or a discount that is a function"
    NAMES_SLOPE = "an `Equation` whose H names z"
    NAMES_TIME = "a function that names t"
    NAMES_STATE = "a function that names x or z"
    NAMES_BELIEF = "a cost, a payoff or an exit that names p"
    EXIT_OF_BOTH = "an exit whose region names x, and which names p"
    EXIT_NAMES_BELIEF = "an exit that names p"
    OWN_EXITS = "an exit region per type"
    OWN_SETS = "a control set per type"
    BRAKING = "a `constraint` at which no control halts the state"

    NO_SPACE = "`space=None`"
    MESH = "a `Mesh`"
    OPEN = "`boundary='open'`"

    DIFFERENCES = "`scheme='finite-difference'`"
    SLOPES = "`scheme='finite-difference'` or `'random-walk'`"
    OTHER_SCHEME = "an `integrator`, or a `scheme` other than finite differences"
    FIXED_STEPS = "an `integrator`, `scheme='random-walk'`, or a `noise` in semi-Lagrangian steps"
    RK4 = "`integrator='rk4'`"
    STEPS = "`steps`"
    TIME_STEP = "`time_step`"
    TOL = "`tol`"
    SAMPLE = "`controls=`"
    NO_ENVELOPE = "`convexify=False`"
    COMM = "`comm`"
    NO_STORE = "`store=None`"
    CPU = "`device='cpu'`"
    CUDA = "`device='cuda'`"
    SINGLE = "`precision='single'`"

    CONTROLS = "`.controls`, the policies, `.bounds`, or a player in `.simulate`"
    SPLITS = "`.split`, `.uninformed_policy` or `.bounds`"
    DEFENCE = "`.uninformed_policy`, `.bounds` or `opponent='optimal'`"
    BOUNDS = "`.bounds`"
    CHAIN = "`.bounds` or `dynamics='scheme'`"
    DISTRIBUTION = "`.distribution`"
    LONG_RUN = "`t=math.inf` in `.distribution`"
    UNTIL = "`until` in `.simulate`"


#: Those of a call, each with what an error calls it there. With None, that is its usual name.
Features: TypeAlias = Mapping[Feature, str | None]


class Refusal(NamedTuple):
    first: Feature
    second: Feature
    reason: str
    #: The nearest combination that works.
    remedy: str

    def message(self, features: Features) -> str:
        first, second = (
            features[feature] or feature.value.replace("`", "")
            for feature in (self.first, self.second)
        )
        return f"{first} does not go with {second}: {self.reason}. {self.remedy}."


_ONLY_DIFFERENCES = "the GPU runs only finite differences"
_BY_BELIEF = "Use controls, or simulate with opponent='posterior': both reply to the belief"

#: Of those that apply, the first is reported.
REFUSALS = (
    Refusal(
        Feature.ENDLESS,
        Feature.NO_END,
        "nothing ends the game or makes the future count less",
        "Pass a discount above 0, a stop or an exit",
    ),
    Refusal(
        Feature.ENDLESS,
        Feature.NAMES_TIME,
        "its value cannot depend on the time",
        "Drop the parameter, make time a component of the state, or pass a finite horizon",
    ),
    Refusal(
        Feature.ENDLESS,
        Feature.DATES,
        "its value cannot depend on the time",
        "Leave dates out, or pass a finite horizon",
    ),
    Refusal(
        Feature.WALLS,
        Feature.TYPE_DRIFT,
        "a blocked move hides the noise from which the type is inferred",
        "Drop one of them, or let the types show in news",
    ),
    Refusal(
        Feature.OWN_EXITS,
        Feature.EXIT_NAMES_BELIEF,
        "whether the game ends moves the belief, so it has no one value there",
        "Write the exit without p, or give all types one region",
    ),
    Refusal(
        Feature.BRAKING,
        Feature.OWN_SETS,
        "one control takes over in time to keep it, and each type would need its own",
        "Write the constraint as an exit with a finite penalty",
    ),
    Refusal(
        Feature.OWN_SETS,
        Feature.NO_ENVELOPE,
        "a type that uses a control of its own splits the belief",
        "Drop convexify, or pass the one set of controls that all types have",
    ),
    Refusal(
        Feature.MIXED,
        Feature.CONTINUOUS,
        "a matrix game needs finite control sets",
        "List the controls, as with np.linspace; or drop mixed",
    ),
    Refusal(
        Feature.STEERED,
        Feature.MIXED,
        "their best controls are searched for, which finds no mixed ones",
        "Pass mixed=False",
    ),
    Refusal(
        Feature.STEERED,
        Feature.TYPE_DRIFT,
        "what the state's noise tells would depend on the controls",
        "Let the types show in news, which may name u and v",
    ),
    Refusal(
        Feature.RATES,
        Feature.TELLING_DRIFT,
        "no scheme that has those rates moves the state and the belief by one noise",
        "Let the types show in news",
    ),
    *(
        Refusal(Feature.GRID_RATES, other, "only finite differences solve that", remedy)
        for other, remedy in (
            (Feature.MESH, "Pass a Grid, or a Game that is not mixed"),
            (Feature.WALLS, "Write the walls as an exit, or pass mixed=False"),
            (Feature.OTHER_SCHEME, "Drop scheme and integrator"),
        )
    ),
    Refusal(
        Feature.RATES,
        Feature.FIXED_STEPS,
        "those come at rates, which need steps of the solver's own",
        "Leave out integrator, noise and scheme",
    ),
    Refusal(
        Feature.NO_SPACE,
        Feature.TYPE_DRIFT,
        "no space was given, so there is no state to move",
        "Pass a Grid or a Mesh; or for a signal that matters only as evidence, use news",
    ),
    Refusal(
        Feature.NO_SPACE,
        Feature.NAMES_STATE,
        "no space was given, so there is no state",
        "Pass a Grid or a Mesh",
    ),
    Refusal(
        Feature.NO_SPACE,
        Feature.WALLS,
        "no space was given, so there is no state to block",
        "Pass a Grid or a Mesh",
    ),
    Refusal(
        Feature.OPEN,
        Feature.WALLS,
        "with walls, the box is the room",
        "Leave boundary out, and widen the bounds if the state needs more room",
    ),
    Refusal(
        Feature.STEPS,
        Feature.ENDLESS,
        "its steps cannot be counted",
        "Leave it out, or pass their length, as in time_step=0.01",
    ),
    Refusal(
        Feature.TIME_STEP,
        Feature.FINITE,
        "it is for an infinite horizon, whose steps cannot be counted",
        "Pass steps, the number of equal steps",
    ),
    Refusal(
        Feature.TOL,
        Feature.FINITE,
        "it ends the iteration of an infinite horizon",
        "Leave it out; for a value to a given error, use estimate",
    ),
    Refusal(
        Feature.SAMPLE,
        Feature.LISTED,
        "there is no Box or Ball to sample",
        "Leave it out",
    ),
    Refusal(
        Feature.COMM,
        Feature.NO_STORE,
        "no rank holds the whole solution",
        "Pass store='run.zarr', a folder that every rank can see",
    ),
    Refusal(
        Feature.SINGLE,
        Feature.CPU,
        "the CPU computes in double precision",
        "Pass device='cuda', or leave precision out",
    ),
    Refusal(
        Feature.SINGLE,
        Feature.ENDLESS,
        "the value would stop moving by rounding, long before it has settled",
        "Leave precision out",
    ),
    Refusal(
        Feature.CUDA,
        Feature.MOVING_BELIEF_ENDLESS,
        "it takes the CPU's policy iteration to be accurate",
        "Leave device out",
    ),
    *(
        Refusal(Feature.CUDA, other, reason, f"{remedy}, or leave device out")
        for other, reason, remedy in (
            (Feature.OTHER_SCHEME, _ONLY_DIFFERENCES, "Pass scheme='finite-difference' alone"),
            (Feature.MESH, _ONLY_DIFFERENCES, "Pass a Grid"),
            (Feature.WALLS, _ONLY_DIFFERENCES, "Write the walls as an exit or a stop"),
            (
                Feature.BARRED,
                "its slopes cannot read past a penalty",
                "Use an exit with a finite one",
            ),
            (Feature.TELLING_DRIFT, _ONLY_DIFFERENCES, "Let the types show in news"),
            (Feature.NO_SPACE, "a GPU shares out the state's nodes", "Pass a Grid"),
            (Feature.RATES, "the GPU has no kernels for those", "Drop that"),
            (Feature.OWN_SETS, "the GPU has no kernels for those", "Pass one set"),
            (Feature.OWN_EXITS, "the GPU has no kernels for those", "Pass one region"),
            (Feature.MIXED, "the GPU solves no matrix games", "Drop mixed"),
            (Feature.COMM, "one process drives one GPU", "Leave comm out"),
        )
    ),
    Refusal(
        Feature.RK4,
        Feature.EQUATION,
        "it follows a drift, but an Equation has none",
        "State the problem as a Game, or leave integrator out",
    ),
    Refusal(
        Feature.SLOPES,
        Feature.WALLS,
        "it reads slopes, and makes no moves for a wall to block",
        "Drop scheme, or pass scheme='semi-lagrangian'",
    ),
    Refusal(
        Feature.SLOPES,
        Feature.RK4,
        "it reads slopes, and makes no moves along the drift",
        "Drop scheme, or pass scheme='semi-lagrangian'",
    ),
    Refusal(
        Feature.RK4,
        Feature.EXIT_OF_BOTH,
        "it looks for the edge between the nodes, and cannot if the exit names both x and p",
        "Drop integrator, or write the exit as two equal stops that are infinite outside it",
    ),
    Refusal(
        Feature.DIFFERENCES,
        Feature.TELLING_DRIFT,
        "the state and the belief then jump together, which no difference along an axis does",
        "Drop scheme",
    ),
    Refusal(
        Feature.DIFFERENCES,
        Feature.MESH,
        "it needs a Grid, along whose axes it takes differences",
        "Pass a Grid, or drop scheme",
    ),
    Refusal(
        Feature.UNTIL,
        Feature.FINITE,
        "it is for an infinite horizon, and these paths run to the end",
        "Leave it out",
    ),
    Refusal(
        Feature.SPLITS,
        Feature.NO_ENVELOPE,
        "a split needs the envelope",
        "Solve again without convexify=False",
    ),
    Refusal(
        Feature.CONTROLS,
        Feature.EQUATION,
        "it needs a Game, since an Equation has no controls",
        "State the problem as a Game, or use split and simulate",
    ),
    Refusal(
        Feature.DEFENCE,
        Feature.NAMES_BELIEF,
        "it needs what each type pays, and an informed player who deviates follows no belief",
        "Write one payoff per type, without p; or use controls, which replies to a belief",
    ),
    Refusal(
        Feature.DEFENCE,
        Feature.TELLING_DRIFT,
        "player 2 has no strategy for a game with type_drift, since it learns from u and news only",
        _BY_BELIEF,
    ),
    Refusal(
        Feature.DEFENCE,
        Feature.MIXED_ENDLESS,
        "player 2's mixed strategy is found backward from the horizon",
        _BY_BELIEF,
    ),
    Refusal(
        Feature.CHAIN,
        Feature.RATES,
        "it follows a chain of fixed steps, which has no such rates",
        "Use estimate for the error, and simulate the true dynamics",
    ),
    Refusal(
        Feature.DEFENCE,
        Feature.MIXED_RATES,
        "player 2's mixed strategy is found on a chain of fixed steps, which has no such rates",
        _BY_BELIEF,
    ),
    Refusal(
        Feature.DISTRIBUTION,
        Feature.NAMES_SLOPE,
        "it follows the drift of the best controls, and an Equation has none",
        "State the problem as a Game",
    ),
    Refusal(
        Feature.LONG_RUN,
        Feature.FINITE,
        "the game ends before that",
        "Pass a time up to the horizon",
    ),
    Refusal(
        Feature.BOUNDS,
        Feature.UNDISCOUNTED,
        "it needs a discount or a horizon, or no number of steps proves what a strategy guarantees",
        "Pass a discount above 0, or a finite horizon",
    ),
)


def refusal(features: Features) -> str | None:
    """The error for a call with these features, or None if they go together."""
    for entry in REFUSALS:
        if entry.first in features and entry.second in features:
            return entry.message(features)
    return None


def require_supported(features: Features) -> None:
    if (message := refusal(features)) is not None:
        raise ValueError(message)


def present(flags: Mapping[Feature, object]) -> dict[Feature, str | None]:
    """Those whose flag is true. A flag that is a string is what an error calls the feature."""
    return {
        feature: flag if isinstance(flag, str) else None for feature, flag in flags.items() if flag
    }

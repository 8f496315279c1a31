"""What a solve can warn about. It does so once per topic."""

from enum import Enum, auto

from .._base.errors import AccuracyWarning, ControlRangeWarning


class Topic(Enum):
    DIFFUSION = auto()
    BLUR = auto()
    BELIEF_BLUR = auto()
    LONG_STEP = auto()
    EULER = auto()
    UNSEEN_WALLS = auto()
    THIN_EXIT = auto()
    EMPTY_EXIT = auto()
    UNSEEN_EXIT = auto()
    EXIT_JUMP = auto()
    MONOTONICITY = auto()
    RUNAWAY = auto()
    OSCILLATION = auto()
    POLISHING = auto()
    RESIDUAL = auto()
    ISAACS = auto()
    U_RANGE = auto()
    V_RANGE = auto()


def warning_class(topic: Topic | str) -> type[AccuracyWarning]:
    return ControlRangeWarning if topic in (Topic.U_RANGE, Topic.V_RANGE) else AccuracyWarning

"""What a solve can warn about. It does so once per topic."""

from enum import Enum, auto

from .._base.errors import AccuracyWarning, ControlRangeWarning


class Topic(Enum):
    DIFFUSION = auto()
    UNSEEN_WALLS = auto()
    EMPTY_EXIT = auto()
    UNSEEN_EXIT = auto()
    MONOTONICITY = auto()
    RESIDUAL = auto()
    OLD_DEFAULT = auto()
    U_RANGE = auto()
    V_RANGE = auto()


def warning_class(topic: Topic | str) -> type[AccuracyWarning]:
    return ControlRangeWarning if topic in (Topic.U_RANGE, Topic.V_RANGE) else AccuracyWarning

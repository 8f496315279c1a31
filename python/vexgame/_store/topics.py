"""What a store calls the topics of warnings."""

from collections.abc import Mapping

from .._results.topic import Topic

_NAMES: dict[Topic | str, str] = {
    Topic.DIFFUSION: "diffusion",
    Topic.UNSEEN_WALLS: "unseen walls",
    Topic.EMPTY_EXIT: "empty exit",
    Topic.UNSEEN_EXIT: "unseen exit",
    Topic.MONOTONICITY: "monotony",
    Topic.RESIDUAL: "residual",
    Topic.OLD_DEFAULT: "old default",
    Topic.U_RANGE: "u",
    Topic.V_RANGE: "v",
}
_TOPICS = {name: topic for topic, name in _NAMES.items()}


def stored_warnings(warnings: Mapping[Topic | str, str]) -> dict[str, str]:
    return {
        topic if isinstance(topic, str) else _NAMES[topic]: message
        for topic, message in warnings.items()
    }


def read_warnings(stored: Mapping[str, object]) -> dict[Topic | str, str]:
    return {_TOPICS.get(name, name): str(message) for name, message in stored.items()}

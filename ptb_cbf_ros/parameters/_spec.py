"""What the table knows of one parameter, and the ways to declare one there."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["number", "numbers", "text", "texts", "flag"]
Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Spec:
    """A parameter's type, default, meaning and range."""

    kind: Kind
    default: Any
    help: str  # whole sentences, as the manual and rqt show them
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False  # it bounds a magnitude, so zero would allow nothing
    live: bool = False  # it may change while the filter runs
    required: bool = False
    layout: str = ""  # what to give, if not the usual of its kind
    choices: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """The help and the unit, with no full stop."""
        return self.help.removesuffix(".") + (f" ({self.unit})" if self.unit else "")

    @property
    def is_slider(self) -> bool:
        """Whether rqt shows it as one."""
        return self.live and math.isfinite(self.high)

    @property
    def is_per_joint(self) -> bool:
        """Whether it has one number for each joint."""
        return self.kind == "numbers" and not self.layout


def number(default: float, unit: str, help: str, **options: Any) -> Any:
    """A field for one number. An infinite default stands for no limit."""
    return _field(Spec("number", default, help, unit, **options))


def numbers(unit: str, help: str, **options: Any) -> Any:
    """A field for a list: one number for each joint, unless a `layout` says otherwise."""
    return _field(Spec("numbers", (), help, unit, **options))


def text(default: str, help: str, **options: Any) -> Any:
    """A field for a path, a name, or one of some `choices`."""
    return _field(Spec("text", default, help, **options))


def names(help: str, **options: Any) -> Any:
    """A field for a list of names."""
    return _field(Spec("texts", (), help, **options))


def flag(help: str) -> Any:
    """A field that is false unless it is set."""
    return _field(Spec("flag", False, help))


def _field(spec: Spec) -> Any:
    return field(default=spec.default, metadata={"spec": spec})

"""The block that a design returns."""

import math
from typing import ClassVar, Self

from pydantic import Field, model_validator

from phnet._errors import suggestion
from phnet.model._definition import Definition
from phnet.model._equations import Equations
from phnet.model._parameters import Number


class ControlLaw(Equations):
    """A controller or an observer, written as text. Its fields are those of `Equations`.

    `limits` gives outputs a range `[low, high]`, where None leaves a side open. Nothing is
    clipped: a run reports where an output leaves its range.
    """

    kind: ClassVar[str] = "controller"
    limits: dict[str, tuple[Number | None, Number | None]] = Field(default_factory=dict)

    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {
            name: (-math.inf if low is None else low, math.inf if high is None else high)
            for name, (low, high) in self.limits.items()
        }

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for name, (low, high) in self._ranges().items():
            if name not in self.outputs:
                problem = f"'{name}' is not among the outputs{suggestion(name, self.outputs)}"
                raise self._error(f"limits.{name}", problem)
            if low > high:
                raise self._error(f"limits.{name}", "put the low end first")
        return self

    def define(self, model: Definition) -> None:
        super().define(model)
        for name, (low, high) in self._ranges().items():
            model.limit(self[name].value, low, high)

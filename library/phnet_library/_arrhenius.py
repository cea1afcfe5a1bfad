"""The dependence of a rate constant on temperature."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from phnet import Parameters, Unit
from phnet.symbolic import Expr, exp, total
from phnet_library._quantities import OptionalTemperature


class Arrhenius(Parameters):
    """A rate constant k = `k0` exp(-E / (R T)), where the unit of k0 follows the reaction's order.

    Give E as `activation_energy`, or E / R as `activation_temperature`; with neither, k = k0. With
    a `reference_temperature`, k0 is the rate constant at that temperature.
    """

    k0: Annotated[float, Field(ge=0), Unit(None)]
    activation_energy: Annotated[float | None, Unit("J/mol")] = None
    activation_temperature: Annotated[float | None, Unit("K", difference=True)] = None
    reference_temperature: OptionalTemperature = None

    @model_validator(mode="after")
    def _check_activation(self) -> Self:
        if self.activation_energy is not None and self.activation_temperature is not None:
            raise ValueError("give activation_energy or activation_temperature, not both")
        return self

    def _rate_constant(self, temperature: Expr, gas_constant: float) -> Expr:
        if self.activation_energy is not None:
            activation = self.activation_energy / gas_constant
        elif self.activation_temperature is not None:
            activation = self.activation_temperature
        else:
            return total([self.k0])
        exponent = -activation / temperature
        if self.reference_temperature is not None:
            exponent += activation / self.reference_temperature
        return self.k0 * exp(exponent)


def rate_constant_unit(order: float) -> str:
    usual = {0.0: "mol/(m^3 s)", 1.0: "1/s", 2.0: "m^3/(mol s)"}
    return usual.get(order, f"(m^3/mol)^{order - 1:.15g}/s")


@cache
def _reader(unit: str) -> TypeAdapter[float]:
    return TypeAdapter(Annotated[float, Unit(unit)])


def check_rate_unit(given: object, order: float, field: str = "k0") -> None:
    """Refuse the k0 among the fields `given`, if it has a unit that does not fit the order."""
    value = given.get("k0") if isinstance(given, Mapping) else None
    if value is not None and not isinstance(value, int | float):
        unit = rate_constant_unit(order)
        try:
            _reader(unit).validate_python(value)
        except ValidationError:
            message = f"{field} is '{value}', but order {order:g} needs a unit such as {unit}"
            raise ValueError(message) from None

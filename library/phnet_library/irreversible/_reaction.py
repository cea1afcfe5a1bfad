"""A reaction that is driven by its affinity."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from phnet import Definition, Dissipation, Port, PowerPort, SignalInput
from phnet.symbolic import exp, total
from phnet_library._arrhenius import Arrhenius, check_rate_unit, rate_constant_unit
from phnet_library._ports import NamedPorts
from phnet_library._quantities import GAS_CONSTANT, GasConstant, OptionalVolume
from phnet_library._stoichiometry import Equation, check_equation, read_equation


class MassAction(Arrhenius):
    """The `equation` of a reaction, such as "A <=> B", and its forward rate constant.

    The reverse rate and the heat of reaction follow from the thermodynamics. `k0`,
    `activation_energy`, `activation_temperature` and `reference_temperature` are as in
    `process.Arrhenius`.
    """

    equation: Annotated[str, AfterValidator(check_equation)]

    @property
    def _parsed(self) -> Equation:
        return read_equation(self.equation)

    @property
    def _order(self) -> float:
        return float(sum(self._parsed.reactants.values()))

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, given: Any, handler: Callable[[Any], Self]) -> Self:
        self = handler(given)
        if not self._parsed.reversible:
            raise ValueError(f"an affinity drives '{self.equation}' both ways; write it with '<=>'")
        check_rate_unit(given, self._order)
        return self

    def _require_volume(self, volume: float | None) -> None:
        if volume is None and self._order != 1:
            raise ValueError(f"'{self.equation}' is not of first order; give the volume in m^3")


class Reaction(NamedPorts, Dissipation):
    """A reaction in an `IdealLiquid`: rate = forward rate * (1 - exp(-affinity / (R T))).

    The forward rate is the mass action of `kinetics` in the `volume`, which a first-order reaction
    does not need. R is the `gas_constant`. Wire each species' port and `heat` to the liquid, and
    the amount of each reactant A to the input `amount.A`.
    Variables: `rate` in mol/s, `rate_constant`, `affinity`, `entropy_production`.
    """

    kinetics: MassAction
    volume: OptionalVolume = None
    gas_constant: GasConstant = GAS_CONSTANT
    heat = PowerPort("entropic")

    @model_validator(mode="after")
    def _check_volume(self) -> Self:
        self.kinetics._require_volume(self.volume)
        return self

    def ports(self) -> Mapping[str, Port]:
        equation = self.kinetics._parsed
        species = dict.fromkeys(equation.species, PowerPort("chemical"))
        amounts = {f"amount.{name}": SignalInput("mol") for name in equation.reactants}
        return {**species, **amounts, **super().ports()}

    def define(self, model: Definition) -> None:
        law, equation, temperature = self.kinetics, self.kinetics._parsed, self.heat.effort
        uphill = total(self[name].effort * equation.change(name) for name in equation.species)
        affinity = model.variable("affinity", -uphill, "J/mol")
        constant = law._rate_constant(temperature, self.gas_constant)
        volume = 1 if self.volume is None else self.volume
        forward = volume * model.variable("rate_constant", constant, rate_constant_unit(law._order))
        for name, order in equation.reactants.items():
            forward *= (self[f"amount.{name}"].value / volume) ** order
        drive = 1 - exp(-affinity / (self.gas_constant * temperature))
        modulus = model.variable("rate", forward * drive, "mol/s") / temperature
        # Each flow is the modulus times an effort, so that assembly finds the skew structure.
        for name in equation.species:
            model.equal(self[name].flow, -temperature * modulus * equation.change(name))
        production = model.variable("entropy_production", affinity * modulus, "W/K")
        model.equal(self.heat.flow, -production)

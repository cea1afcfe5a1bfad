"""The thermodynamics of an ideal liquid mixture, and a stream that renews it."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from phnet import (
    Block,
    Definition,
    Parameters,
    Port,
    PowerPort,
    SignalInput,
    SignalOutput,
    Source,
    Storage,
    Unit,
)
from phnet.symbolic import Expr, exp, log, total
from phnet_library._ports import NamedPorts
from phnet_library._quantities import (
    GAS_CONSTANT,
    ROOM_TEMPERATURE,
    GasConstant,
    Temperature,
    TemperatureSignal,
)
from phnet_library._species import Name, require_known

Amount = Annotated[float, Field(ge=0), Unit("mol")]
DilutionSignal = Annotated[float | None, Field(ge=0), Unit("1/s"), SignalInput()]


class Substance(Parameters):
    """The molar `heat_capacity`, `enthalpy` and `entropy` of a pure species.

    The last two hold at the liquid's reference temperature.
    """

    heat_capacity: Annotated[float, Field(gt=0), Unit("J/(mol K)")]
    enthalpy: Annotated[float, Unit("J/mol")] = 0.0
    entropy: Annotated[float, Unit("J/(mol K)")] = 0.0


class Mixture(Block):
    """A block that knows the properties of an ideal liquid."""

    substances: Annotated[dict[Name, Substance], Field(min_length=1)]
    reference_temperature: Temperature = ROOM_TEMPERATURE
    gas_constant: GasConstant = GAS_CONSTANT

    def _chemical_ports(self, *, many: bool = False) -> dict[str, Port]:
        return dict.fromkeys(self.substances, PowerPort("chemical", many=many, optional=many))

    def _require_present(self, amounts: Mapping[str, float]) -> None:
        require_known(amounts, self.substances, "initial_amounts")
        for name in self.substances:
            if not amounts.get(name):
                raise ValueError(
                    f"with no {name} its chemical potential is infinite; "
                    "give it a small positive entry in initial_amounts"
                )

    def _capacity(self, amounts: Mapping[str, Expr]) -> Expr:
        return total(n * self.substances[name].heat_capacity for name, n in amounts.items())

    def _energy(self, amounts: Mapping[str, Expr], temperature: Expr) -> Expr:
        formation = total(n * self.substances[name].enthalpy for name, n in amounts.items())
        return formation + self._capacity(amounts) * (temperature - self.reference_temperature)

    def _reference_entropy(self, amounts: Mapping[str, Expr]) -> Expr:
        """The entropy of the mixture at the reference temperature."""
        whole = total(amounts.values())
        return total(
            n * (self.substances[name].entropy - self.gas_constant * log(n / whole))
            for name, n in amounts.items()
        )


class IdealLiquid(Mixture, NamedPorts, Storage):
    """An ideal mixture of `substances`, whose Hamiltonian is its internal energy U(n, S).

        h_i = enthalpy_i + heat_capacity_i * (T - T0)
        s_i = entropy_i + heat_capacity_i * log(T / T0) - R * log(n_i / N)

    U is the sum of n_i h_i, with pV neglected, T0 is the `reference_temperature` and R the
    `gas_constant`. It starts at `initial_amounts`, all positive, and `initial_temperature`. It has
    a chemical port for each substance, named after it, and the entropic port `heat`.

    States: `amount.A` for each substance A, and `entropy`.
    Variables: `temperature`, `energy`, and the chemical potential `potential.A`.
    """

    initial_amounts: dict[str, Amount]
    initial_temperature: Temperature = ROOM_TEMPERATURE
    heat = PowerPort("entropic", many=True, optional=True)
    temperature = SignalOutput("K")

    @model_validator(mode="after")
    def _check_amounts(self) -> Self:
        self._require_present(self.initial_amounts)
        return self

    def ports(self) -> Mapping[str, Port]:
        return {**self._chemical_ports(many=True), **super().ports()}

    def _initial_entropy(self) -> Expr:
        amounts = {name: total([amount]) for name, amount in self.initial_amounts.items()}
        warming = log(self.initial_temperature / self.reference_temperature)
        return self._reference_entropy(amounts) + self._capacity(amounts) * warming

    def define(self, model: Definition) -> None:
        amounts = {
            name: model.state(f"amount.{name}", self.initial_amounts[name], "mol", low=0)
            for name in self.substances
        }
        entropy = model.state("entropy", self._initial_entropy(), "J/K")
        warming = (entropy - self._reference_entropy(amounts)) / self._capacity(amounts)
        temperature = self.reference_temperature * exp(warming)
        energy = self._energy(amounts, temperature)
        model.energy(energy)
        model.variable("energy", energy, "J")
        model.variable("temperature", temperature)
        model.derivative(entropy, self.heat.flow)
        model.equal(self.heat.effort, model.gradient(entropy))
        for name, amount in amounts.items():
            model.derivative(amount, self[name].flow)
            model.equal(self[name].effort, model.gradient(amount))
            model.variable(f"potential.{name}", self[name].effort, "J/mol")


class Throughflow(Mixture, NamedPorts, Source):
    """Replaces an `IdealLiquid` by feed, at the rate `dilution`: n' = dilution * (feed - n).

    `feed_amounts` are what the vessel would hold if it were full of feed, which arrives at
    `feed_temperature`. `substances`, `reference_temperature` and `gas_constant` are the liquid's.
    Wire each substance's port and `heat` to the liquid, and its states to the inputs `amount.A` and
    `entropy`. Variables: the net `power` and `entropy_flow` that the streams bring, and the
    `entropy_production` of mixing.
    """

    feed_amounts: dict[str, Amount]
    feed_temperature: TemperatureSignal = None
    dilution: DilutionSignal = None
    heat = PowerPort("entropic")
    entropy = SignalInput("J/K")

    @model_validator(mode="after")
    def _check_feed(self) -> Self:
        require_known(self.feed_amounts, self.substances, "feed_amounts")
        return self

    def ports(self) -> Mapping[str, Port]:
        amounts = {f"amount.{name}": SignalInput("mol") for name in self.substances}
        return {**self._chemical_ports(), **amounts, **super().ports()}

    def define(self, model: Definition) -> None:
        dilution, feed_temperature = self["dilution"].value, self["feed_temperature"].value
        model.limit(dilution, 0, math.inf)
        feed = {name: total([amount]) for name, amount in self.feed_amounts.items()}
        for name in self.substances:
            excess = self[f"amount.{name}"].value - feed.get(name, 0)
            model.equal(self[name].flow, dilution * excess)
        chemical = total(amount * self[name].effort for name, amount in feed.items())
        # By Gibbs' relation, this is the entropy that the feed adds to the liquid.
        added = (self._energy(feed, feed_temperature) - chemical) / self.heat.effort
        model.equal(self.heat.flow, dilution * (self.entropy.value - added))

        present = {name: amount for name, amount in feed.items() if self.feed_amounts[name]}
        warming = self._capacity(feed) * log(feed_temperature / self.reference_temperature)
        carried = self._reference_entropy(present) + warming
        ports = [self.heat, *(self[name] for name in self.substances)]
        model.variable("power", -total(port.effort * port.flow for port in ports), "W")
        model.variable("entropy_flow", dilution * (carried - self.entropy.value), "W/K")
        model.variable("entropy_production", dilution * (added - carried), "W/K")

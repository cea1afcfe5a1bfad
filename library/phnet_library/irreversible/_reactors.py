"""Reactors whose Hamiltonian is the internal energy."""

from typing import Any, Self

from pydantic import Field, model_validator

from phnet import Composite, Network
from phnet_library._quantities import (
    ROOM_TEMPERATURE,
    OptionalVolume,
    Temperature,
    TemperatureSignal,
)
from phnet_library._species import Name, require_known
from phnet_library.irreversible._liquid import (
    Amount,
    DilutionSignal,
    IdealLiquid,
    Mixture,
    Throughflow,
)
from phnet_library.irreversible._reaction import MassAction, Reaction


class BatchReactor(Mixture, Composite):
    """A closed `IdealLiquid` with `reactions` by name. It is isolated until `wall` is wired.

    `substances`, `reference_temperature`, `gas_constant`, `initial_amounts` and
    `initial_temperature` are the liquid's. Reactions beyond first order need the `volume`.

    States: `liquid.amount.A` for each substance A, and `liquid.entropy`.
    Outputs: `temperature`, `energy`, `entropy`.
    """

    reactions: dict[Name, MassAction] = Field(default_factory=dict)
    volume: OptionalVolume = None
    initial_amounts: dict[str, Amount]
    initial_temperature: Temperature = ROOM_TEMPERATURE

    @model_validator(mode="after")
    def _check_contents(self) -> Self:
        for law in self.reactions.values():
            require_known(law._parsed.species, self.substances, f"'{law.equation}'")
            law._require_volume(self.volume)
        self._require_present(self.initial_amounts)
        return self

    def _thermodynamics(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Mixture.model_fields if key != "name"}

    def build(self) -> Network:
        net = Network(self.name)
        liquid = net.add(
            IdealLiquid(
                name="liquid",
                initial_amounts=self.initial_amounts,
                initial_temperature=self.initial_temperature,
                **self._thermodynamics(),
            )
        )
        for name, law in self.reactions.items():
            reaction = net.add(
                Reaction(
                    name=name, kinetics=law, volume=self.volume, gas_constant=self.gas_constant
                )
            )
            for port in reaction.ports():
                net.connect(liquid[port], reaction[port])
        net.expose("wall", liquid.heat)
        for name in ("temperature", "energy", "entropy"):
            net.expose(name, liquid[name])
        return net


class CSTR(BatchReactor):
    """A `BatchReactor` whose liquid is replaced by feed at the rate `dilution`.

    `feed_amounts` are what it would hold if it were full of feed, which arrives at
    `feed_temperature`. `substances`, `reactions`, `volume`, `reference_temperature`,
    `gas_constant`, `initial_amounts`, `initial_temperature` and the states are as there.
    Variables: `flow.power`, `flow.entropy_flow` and `flow.entropy_production`.
    """

    feed_amounts: dict[str, Amount]
    feed_temperature: TemperatureSignal = None
    dilution: DilutionSignal = None

    @model_validator(mode="after")
    def _check_feed(self) -> Self:
        require_known(self.feed_amounts, self.substances, "feed_amounts")
        return self

    def build(self) -> Network:
        net = super().build()
        flow = net.add(
            Throughflow(name="flow", feed_amounts=self.feed_amounts, **self._thermodynamics())
        )
        for name in (*self.substances, "heat"):
            net.connect(flow[name], f"liquid.{name}")
        for name in (*(f"amount.{name}" for name in self.substances), "entropy"):
            net.connect(f"liquid.{name}", flow[name])
        for name in ("dilution", "feed_temperature"):
            net.expose(name, flow[name])
        return net

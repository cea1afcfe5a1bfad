"""The base class of all blocks, and the five kinds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from pydantic import field_validator

from phnet._errors import ModelError, suggestion
from phnet.model._definition import Definition
from phnet.model._fields import field_unit
from phnet.model._linking import Linker
from phnet.model._parameters import Parameters
from phnet.model._ports import Port, SignalInput, SignalOutput, Terminal

_NAME = re.compile(r"(?!.*->)[^\s.](?:[^.]*[^\s.])?")
_SEEKING: ContextVar[object] = ContextVar("seeking", default=None)


def checked_name(name: str) -> str:
    """Names are joined with dots and wired with arrows, so they can hold neither."""
    if isinstance(name, str) and name.isascii() and name.isidentifier():
        return name
    if not (isinstance(name, str) and name.isprintable() and _NAME.fullmatch(name)):
        raise ModelError(
            f"{name!r} cannot be a name; use visible text without dots, '->' or outer spaces"
        )
    return name


@cache
def _declared_ports(block: type[Block]) -> dict[str, Port]:
    members = {key: value for base in block.__mro__[::-1] for key, value in vars(base).items()}
    ports = {key: value for key, value in members.items() if isinstance(value, Port)}
    for key, field in block.__pydantic_fields__.items():
        if any(isinstance(item, SignalInput) for item in field.metadata):
            ports[key] = SignalInput(field_unit(field))
    return ports


class Block(Parameters):
    """An immutable part of a plant: a `name`, parameters, ports and equations.

    Subclass one of the five kinds, declare parameters as fields and ports as class attributes,
    and write `define`:

        class Spring(phnet.Storage):
            stiffness: Annotated[float, phnet.Unit("N/m"), pydantic.Field(gt=0)]
            port = phnet.PowerPort("translational")

            def define(self, model):
                q = model.state("elongation", unit="m")
                model.energy(self.stiffness * q**2 / 2)
                model.derivative(q, self.port.flow)
                model.equal(self.port.effort, model.gradient(q))
    """

    kind: ClassVar[str] = "equations"
    name: str

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        return checked_name(name)

    def ports(self) -> Mapping[str, Port]:
        """The ports by name. Override it, and extend its result, where parameters decide them."""
        return _declared_ports(type(self))

    def define(self, model: Definition) -> None:
        """State the block's equations to `model`.

        Arithmetic on `self`'s parameters stays symbolic, so the system can vary them later.
        Functions from `math` or NumPy freeze the value, and no proof then covers a range of it:
        use those of `phnet.symbolic`.
        """
        raise ModelError(
            f"{self.name} has no equations; give its class a method 'define'", self.name
        )

    def assumes(self, port: str) -> Mapping[str, str | None]:
        """What the block takes the fluid at the stream `port` to be, as text by property.

        Assembly warns where two blocks on one line differ, such as in their "heat capacity".
        None makes no claim, but says that the line ends here for that property.
        """
        return {}

    def __getitem__(self, name: str) -> Terminal:
        """The port `name`, or a signal output for the state or variable `name`."""
        return self._terminal(name)

    if not TYPE_CHECKING:  # A type checker should still see a misspelt name.

        def __getattr__(self, name):
            """Ports that `ports` adds are attributes, like those declared on the class."""
            if name.startswith("_"):
                return super().__getattr__(name)
            return self._port_attribute(name)

    def _port_attribute(self, name: str) -> Terminal:
        # `ports` may itself ask for an attribute that is missing.
        if name.startswith("_") or _SEEKING.get() is self:
            raise self._no_attribute(name, ())
        token = _SEEKING.set(self)
        try:
            ports = self.ports()
        finally:
            _SEEKING.reset(token)
        if name not in ports:
            raise self._no_attribute(name, ports)
        return self[name]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with the fields in `update` changed and validated; `deep` as in pydantic."""
        update = update or {}
        if update.keys() <= {"name"}:
            checked_name(update.get("name", self.name))
            return super().model_copy(update=update, deep=deep)
        return type(self)(
            **{key: getattr(self, key) for key in self.model_fields_set} | dict(update)
        )

    def _terminal(self, name: str) -> Terminal:
        ports = self.ports()
        if name in ports:
            return Terminal(self, name, ports[name])
        model = self._defined({k: getattr(p, "species", ()) or () for k, p in ports.items()})
        variables = {key[len(self.name) + 1 :]: unit for key, unit in model._units.items()}
        if name in variables:
            return Terminal(self, name, SignalOutput(variables[name]))
        remedy = suggestion(name, {**ports, **variables})
        raise ModelError(f"{self.name} has no port '{name}'{remedy}", self.name)

    def _defined(self, species: Mapping[str, tuple[str, ...]]) -> Definition:
        model = Definition(self.name, species)
        try:
            self.define(model)
        except (ModelError, ArithmeticError) as error:
            self._blame(error)
        return model

    def _blame(self, error: ModelError | ArithmeticError) -> NoReturn:
        """Name the block in an error of its own code that does not say where it arose."""
        if not isinstance(error, ModelError):
            message = (
                f"{self.name} cannot compute with its parameters ({error}); check their values"
            )
            raise ModelError(message, self.name) from error
        if error.subject is None:
            raise ModelError(f"{self.name}: {error}", self.name) from error
        raise error

    def _no_attribute(self, name: str, ports: Iterable[str]) -> AttributeError:
        remedy = (
            "" if name.startswith("_") else suggestion(name, [*ports, *type(self).model_fields])
        )
        label = self.__dict__.get("name", type(self).__name__)
        return AttributeError(f"{label} has no port or parameter '{name}'{remedy}")

    def _own_ports(self) -> Mapping[str, Port]:
        """The ports that are not those of an inner part."""
        return self.ports()

    def _bind(self, path: str, linker: Linker) -> Self:
        """A copy named `path`, whose parameters are the symbols that `linker` declares."""
        inputs = {f"{path}.{k}" for k, p in self._own_ports().items() if isinstance(p, SignalInput)}
        bound = linker.group(self, path, inputs)
        bound.__dict__["name"] = path
        return bound


class Storage(Block):
    """A block that stores energy or matter: it has states and a Hamiltonian."""

    kind: ClassVar[str] = "storage"


class Dissipation(Block):
    """A block that turns efforts into flows, with loss."""

    kind: ClassVar[str] = "dissipation"


class Interconnection(Block):
    """A block that routes power or matter, without storage or loss."""

    kind: ClassVar[str] = "interconnection"


class Source(Block):
    """A block through which power or matter enters or leaves the plant."""

    kind: ClassVar[str] = "source"


class Controller(Block):
    """A block that maps signals to signals, with or without states."""

    kind: ClassVar[str] = "controller"

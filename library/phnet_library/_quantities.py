"""The physical constants and parameter types that several domains share."""

from typing import Annotated

from pydantic import Field

from phnet import SignalInput, Unit

GAS_CONSTANT = 8.31446261815324
GRAVITY = 9.80665
STEFAN_BOLTZMANN = 5.670374419e-8
ROOM_TEMPERATURE = 298.15

Area = Annotated[float, Field(gt=0), Unit("m^2")]
Conductance = Annotated[float, Field(ge=0), Unit("W/K")]
GasConstant = Annotated[float, Field(gt=0), Unit("J/(mol K)")]
Temperature = Annotated[float, Field(gt=0), Unit("K")]
Volume = Annotated[float, Field(gt=0), Unit("m^3")]

FractionSignal = Annotated[float | None, Field(ge=0, le=1), Unit(""), SignalInput()]
HeatFlowSignal = Annotated[float | None, Unit("W"), SignalInput()]
TemperatureSignal = Annotated[float | None, Field(gt=0), Unit("K"), SignalInput()]

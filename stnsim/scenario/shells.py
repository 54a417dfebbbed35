"""The keys of [[shells]]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stnsim.scenario.fields import Amount, Count, Name, Pair, Section, Topology, within


class _Shell(Section):
    name: Name | None = None
    topology: Topology | None = None
    cycles_per_s: Amount | None = None


class WalkerShell(_Shell):
    kind: Literal["walker-star", "walker-delta"]
    satellites: Annotated[Count, Field(ge=1)]
    planes: Annotated[Count, Field(ge=1)]
    phasing: Count = 0
    altitude_km: Annotated[float, within(150, 100_000)]
    inclination_deg: Annotated[float, within(0, 180)]
    raan_deg: Annotated[float, within(-360, 360)] = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.satellites % self.planes:
            raise ValueError(
                f"{self.satellites} satellites are not divisible by {self.planes} planes; "
                "'satellites' is the shell's total"
            )
        if self.phasing >= self.planes:
            raise ValueError(f"phasing {self.phasing} is outside 0..{self.planes - 1} (planes - 1)")
        return self


class Selection(Section):
    name: str | None = None
    altitude_km: Pair | None = None
    inclination_deg: Pair | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for span in (self.altitude_km, self.inclination_deg):
            if span and span[0] > span[1]:
                raise ValueError(f"{list(span)} must be [lowest, highest]")
        return self


class ElementsShell(_Shell):
    kind: Literal["elements"]
    file: str
    encoding: str | None = None
    select: Selection = Selection()


Shell = Annotated[WalkerShell | ElementsShell, Field(discriminator="kind")]

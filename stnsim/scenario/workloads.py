"""The keys that say what data there is."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stnsim.scenario.fields import (
    Amount,
    Latitude,
    Listed,
    Longitude,
    Name,
    Positive,
    Section,
    within,
)


class Region(Section):
    name: Name | None = None
    latitude_deg: Latitude
    longitude_deg: Longitude
    radius_km: Positive
    mean_gbps: Amount


class Demand(Section):
    model: Literal["lognormal", "constant", "hotspots", "trace"] = "lognormal"
    mean_gbps: Amount = 20.0
    sigma: Annotated[float, within(0, 10)] = 1.3
    regions: Annotated[tuple[Region, ...], Listed, Field(max_length=1000)] = ()
    file: str | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for model, key in (("hotspots", "regions"), ("trace", "file")):
            if self.model == model and not getattr(self, key):
                raise ValueError(f"the model '{model}' needs '{key}'")
        return self

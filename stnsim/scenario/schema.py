"""Every key a scenario may hold. The defaults are the paper's, where it has one."""

import math
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    PrivateAttr,
    Strict,
    model_validator,
)

from stnsim import limits
from stnsim.text.values import angle_deg, instant


def _within(low: float, high: float, hint: str = "") -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside {low:g}..{high:g}{hint}")
        return value

    return AfterValidator(check)


def _typed_angle(hemispheres: str) -> BeforeValidator:
    return BeforeValidator(lambda v: angle_deg(v, hemispheres) if isinstance(v, str) else v)


def _utc(value: object) -> datetime:
    moment = instant(value.isoformat() if isinstance(value, date) else value)
    if not 1957 <= moment.year < 2200:
        raise ValueError(f"the year {moment.year} is outside 1957..2199")
    return moment.astimezone(UTC)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"{text[:40]!r} holds a control character")
    return text


Whole = Annotated[int, BeforeValidator(_whole)]
Amount = Annotated[float, Field(ge=0), _within(0, limits.QUANTITY)]
Positive = Annotated[float, Field(gt=0), _within(1 / limits.QUANTITY, limits.QUANTITY)]
Share = Annotated[float, _within(0, 1)]
Count = Annotated[Whole, Field(ge=0, le=limits.SATELLITES)]
Name = Annotated[str, Field(max_length=1000), AfterValidator(_printable)]
Latitude = Annotated[
    float, _typed_angle("NS"), _within(-90, 90, "; are latitude and longitude swapped?")
]
Longitude = Annotated[float, _typed_angle("EW"), _within(-180, 360)]
Mask = Annotated[float, _within(0, 90)]
Topology = Literal["auto", "grid", "nearest", "none"]
Label = str | int
Pair = Annotated[tuple[float, float], Strict(False)]
_List = Strict(False)  # TOML gives lists; a frozen scenario keeps tuples.


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        ser_json_inf_nan="constants",
    )


class Time(Section):
    start: Annotated[datetime, BeforeValidator(_utc)] | None = None
    slot_s: Annotated[float, _within(0.001, limits.SLOT_S)] = 60.0
    slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = 100


class _Shell(Section):
    name: Name | None = None
    topology: Topology | None = None
    cycles_per_s: Amount | None = None


class WalkerShell(_Shell):
    kind: Literal["walker-star", "walker-delta"]
    satellites: Annotated[Count, Field(ge=1)]
    planes: Annotated[Count, Field(ge=1)]
    phasing: Count = 0
    altitude_km: Annotated[float, _within(150, 100_000)]
    inclination_deg: Annotated[float, _within(0, 180)]
    raan_deg: Annotated[float, _within(-360, 360)] = 0.0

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


class Budget(Section):
    reference_km: Positive
    snr_db: Annotated[float, _within(-50, 100)] = 10.0


class Isl(Section):
    rate_gbps: Amount = 5.0
    topology: Topology = "auto"
    polar_cutoff_deg: Mask | None = None
    seam: bool = False
    terminals: Annotated[Whole, Field(ge=0, le=16)] = 4
    max_range_km: Positive | None = None
    budget: Budget | None = None


class Station(Section):
    name: Name
    latitude_deg: Latitude
    longitude_deg: Longitude
    height_m: Annotated[float, _within(-500, 9000, "; is it in metres?")] = 0.0
    min_elevation_deg: Mask | None = None
    rate_gbps: Amount | None = None
    antennas: Count | None = None
    compute_gbps: Amount | None = None
    cloud_probability: Share | None = None


class Outage(Section):
    probability: Share = 0.0
    mean_duration_s: Positive = 3600.0


class Ground(Section):
    rate_gbps: Amount = 1.0
    min_elevation_deg: Mask = 10.0
    stations: Annotated[tuple[Station, ...], _List, Field(max_length=limits.STATIONS)] = ()
    file: str | None = None
    encoding: str | None = None
    antennas: Count | None = None
    satellite_antennas: Count | None = None
    handover: Literal["highest", "keep"] = "highest"
    compute_gbps: Amount | None = None
    budget: Budget | None = None
    clouds: Outage = Outage()


class Compute(Section):
    cycles_per_s: Amount = 1e9
    cycles_per_gbit: Positive = 1e8
    satellites: dict[str, Amount] = Field(default={})


class Region(Section):
    name: Name | None = None
    latitude_deg: Latitude
    longitude_deg: Longitude
    radius_km: Positive
    mean_gbps: Amount


class Demand(Section):
    model: Literal["lognormal", "constant", "hotspots", "trace"] = "lognormal"
    mean_gbps: Amount = 20.0
    sigma: Annotated[float, _within(0, 10)] = 1.3
    regions: Annotated[tuple[Region, ...], _List, Field(max_length=1000)] = ()
    file: str | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for model, key in (("hotspots", "regions"), ("trace", "file")):
            if self.model == model and not getattr(self, key):
                raise ValueError(f"the model '{model}' needs '{key}'")
        return self


class Buffer(Section):
    size_gbit: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 0.0
    max_age_s: Amount | None = None


class Energy(Section):
    enabled: bool = True
    solar_w: Amount = 600.0
    base_load_w: Amount = 250.0
    battery_wh: Amount = 400.0
    reserve: Share = 0.3
    initial_charge: Share = 1.0
    joules_per_gbit: Positive = 20.0


class ScheduledFailure(Section):
    satellite: Label | None = None
    isl: Annotated[tuple[Label, Label], _List] | None = None
    station: Label | None = None
    start_s: Amount = 0.0
    end_s: Amount | None = None

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if [self.satellite, self.isl, self.station].count(None) != 2:
            raise ValueError("give exactly one of 'satellite', 'isl' and 'station'")
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError(f"end_s {self.end_s:g} must come after start_s {self.start_s:g}")
        return self


class Failures(Section):
    satellites: Outage = Outage()
    isls: Outage = Outage()
    stations: Outage = Outage()
    scheduled: Annotated[tuple[ScheduledFailure, ...], _List] = ()


class HopLimits(Section):
    satellite: Annotated[Whole, Field(ge=0, le=limits.HOPS)] = 5
    ground: Annotated[Whole, Field(ge=0, le=limits.HOPS)] = 5


class LayerWeights(Section):
    local: Amount = 0.6
    satellite: Amount = 0.3
    ground: Amount = 0.1


class Offloading(Section):
    max_hops: HopLimits = HopLimits()
    weights: LayerWeights = LayerWeights()


class Solver(Section):
    backend: Literal["linprog", "highspy"] = "linprog"


class Output(Section):
    level: Literal["full", "summary"] = "full"


Shell = Annotated[WalkerShell | ElementsShell, Field(discriminator="kind")]


class Scenario(Section):
    """Made by `load_scenario`; its attributes mirror the TOML file."""

    name: Name = "scenario"
    description: Name = ""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    time: Time = Time()
    shells: Annotated[tuple[Shell, ...], _List, Field(min_length=1, max_length=100)]
    isl: Isl = Isl()
    ground: Ground = Ground()
    compute: Compute = Compute()
    demand: Demand = Demand()
    buffer: Buffer = Buffer()
    energy: Energy = Energy(enabled=False)
    failures: Failures = Failures()
    offloading: Offloading = Offloading()
    solver: Solver = Solver()
    output: Output = Output()
    policies: dict[str, dict[str, JsonValue]] = Field(default={})

    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="after")
    def _has_a_station(self) -> Self:
        if not self.ground.stations and not self.ground.file:
            raise ValueError("there is no ground station; give [ground] 'stations' or 'file'")
        return self

    def locate(self, file: str) -> Path:
        """A file's path. Kept out of the stored scenario, so that runs do not depend on it."""
        return self._folder / file.replace("\\", "/")

    @property
    def max_wait_slots(self) -> int:
        """How many slots after its own a datum may still be computed."""
        if self.buffer.max_age_s is None:
            return limits.SLOTS
        return min(math.floor(self.buffer.max_age_s / self.time.slot_s + 1e-9), limits.SLOTS)

    def flat(self) -> dict[str, Any]:
        """Every value under its dotted key."""
        found: dict[str, Any] = {}
        pending: list[tuple[str, Any]] = list(self.model_dump().items())
        for key, value in pending:
            if isinstance(value, dict | tuple) and value:
                parts = value.items() if isinstance(value, dict) else enumerate(value)
                pending.extend((f"{key}.{name}", part) for name, part in parts)
            else:
                found[key] = value
        return found

    def differences(self, other: "Scenario") -> list[str]:
        mine, theirs = self.flat(), other.flat()
        return sorted(key for key in mine | theirs if mine.get(key) != theirs.get(key))

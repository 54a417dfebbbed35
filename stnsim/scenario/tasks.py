"""The keys of a workload's `tasks`, which cut its data into whole tasks."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from stnsim import limits
from stnsim.scenario.fields import KeyFault, Section, within


def _positive_sizes(value: Any) -> object:
    sizes = value if isinstance(value, list | tuple) else [value]
    for size in sizes:
        if isinstance(size, bool) or not isinstance(size, int | float):
            raise ValueError(f"{size!r} is no size; give a number of Gbit, or [least, most]")
        if not 0 < size <= limits.QUANTITY:
            raise ValueError(f"a task's size must be above 0 and finite, not {size:g}")
    if sizes is not value:
        return float(sizes[0])
    if len(sizes) != 2 or sizes[0] > sizes[1]:
        raise ValueError("a range of sizes is written [least, most]")
    return tuple(map(float, sizes))


def store_fault(task_gbit: float, stores_gbit: list[float]) -> str | None:
    """The message for a task that is larger than all these stores, or None if one can hold it."""
    if task_gbit <= max(stores_gbit):
        return None
    return (
        f"a task of {task_gbit:g} Gbit is larger than any store, as the largest holds "
        f"{max(stores_gbit):g} Gbit; raise buffer.size_gbit or a shell's buffer_gbit, "
        "or leave them out for unlimited stores"
    )


_Period = Annotated[float, within(limits.LEAST_BURST_S, limits.QUANTITY)]


class Tasks(Section):
    size_gbit: Annotated[float | tuple[float, float], BeforeValidator(_positive_sizes)] | None = (
        None
    )
    sizes: Literal["fixed", "exponential", "lognormal", "uniform"] = "fixed"
    sigma: Annotated[float, within(0, 10)] | None = None
    arrivals: Literal["periodic", "poisson", "bursts"] = "poisson"
    on_s: _Period | None = None
    off_s: _Period | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        needed = {
            "sigma": (self.sizes == "lognormal", 'sizes = "lognormal"'),
            "on_s": (self.arrivals == "bursts", 'arrivals = "bursts"'),
            "off_s": (self.arrivals == "bursts", 'arrivals = "bursts"'),
        }
        for key, (is_needed, owner) in needed.items():
            if is_needed and getattr(self, key) is None:
                raise KeyFault((key,), f"is missing; {owner} needs it")
            if not is_needed and getattr(self, key) is not None:
                raise KeyFault((key,), f"has an effect only with {owner}")
        if isinstance(self.size_gbit, tuple) != (self.sizes == "uniform"):
            raise KeyFault(("size_gbit",), '[least, most] and sizes = "uniform" go together')
        return self

    @property
    def mean_gbit(self) -> float:
        """The mean size. It is 0 for a trace, whose rows have their own."""
        size = self.size_gbit or 0.0
        return sum(size) / 2 if isinstance(size, tuple) else size

    @property
    def least_gbit(self) -> float:
        """The size that no task falls below."""
        if isinstance(self.size_gbit, tuple):
            return self.size_gbit[0]
        return self.mean_gbit if self.sizes == "fixed" else 0.0

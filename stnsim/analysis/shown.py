"""How a result shows in a notebook. Its tables are made above this layer, in `views.notebook`."""

from functools import singledispatch


@singledispatch
def as_html(result: object) -> str | None:
    """None has a notebook fall back on `repr`."""
    return None


class Shown:
    def _repr_html_(self) -> str | None:
        return as_html(self)

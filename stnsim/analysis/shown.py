"""How a result shows in a notebook, and in print. Its tables are made above this layer, in
`views.notebook`."""

from functools import singledispatch


@singledispatch
def as_html(result: object) -> str | None:
    """None has a notebook fall back on `repr`."""
    return None


@singledispatch
def as_text(result: object) -> str:
    return repr(result)


class Shown:
    def _repr_html_(self) -> str | None:
        return as_html(self)

    def __str__(self) -> str:
        return as_text(self)

"""How a result says in which order it has the like components of a model."""

from pydantic import Field

from tempering._core.finite import Finite


class Components(Finite):
    """Like components, such as peaks, and the one order in which the summary has them."""

    blocks: list[list[str]] = Field(description="The parameters of each, such as `centre[0]`.")
    sorted_by: list[str] = Field(description="One parameter of each, whose values rise.")
    origin: float | None = Field(None, description="If that is periodic, where its values start.")
    mirror: str | None = Field(None, description="A weight w that a swap of two turns into 1 - w.")

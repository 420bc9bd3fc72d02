"""The base of every record that is sent or stored."""

from pydantic import BaseModel, ConfigDict


class Finite(BaseModel):
    """A record that is always strict JSON."""

    model_config = ConfigDict(allow_inf_nan=False)

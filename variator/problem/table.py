"""What every table of the problem file shares."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Table(BaseModel):
    """Unknown keys, wrong types and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


def _ordered(pair: list[float]) -> list[float]:
    if pair[0] >= pair[1]:
        raise ValueError("must be [low, high] with low < high")
    return pair


def _function(spec: object) -> str:
    if not (isinstance(spec, str) and re.fullmatch(r"\w[\w.-]*\.py:(?!\d)\w+", spec)):
        raise ValueError('must be "FILE.py:FUNCTION", with the file in the folder of the problem file')
    return spec


Pair = Field(min_length=2, max_length=2)
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Interval = Annotated[list[float], Pair, AfterValidator(_ordered)]
Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
Turns = Annotated[int, Field(ge=1, le=100_000)]
Rays = Annotated[int, Field(ge=3, le=361)]
Match = str | Annotated[list[str], Field(min_length=1)]
Functions = Annotated[list[Annotated[str, BeforeValidator(_function)]], Field(max_length=20)]

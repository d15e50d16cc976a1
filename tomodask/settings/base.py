"""What every section of a study file shares."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, WrapValidator

from tomodask.places import as_path, is_remote


def _local_or_remote(value: Any, as_local: Any) -> Any:
    return as_path(value) if is_remote(value) else as_local(value)


Auto = Literal["auto"]
OneOrMore = BeforeValidator(
    lambda value: [value] if isinstance(value, str | int | float) else value
)
Place = Annotated[Path, WrapValidator(_local_or_remote), PlainSerializer(str)]  # or s3://...


class Section(BaseModel):
    """A table of study.toml. A field's docstring becomes its comment in the file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

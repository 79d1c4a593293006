"""Building blocks for the checked sections of a topology file."""

import functools
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter

T = TypeVar("T")


class Section(BaseModel):
    """A TOML table that is frozen once checked, and has no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _integer_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _decimal_as_float(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def one_or_by_name(form: Any) -> PlainValidator:
    """For a value, or a table of them. A plain union would report the faults of both forms."""
    by_name = dict[str, form]
    return PlainValidator(
        lambda value: validated(by_name if isinstance(value, dict) else form, value)
    )


def validated(form: Any, value: object) -> Any:
    """Raises pydantic's own error, for use inside a validator."""
    return _adapter(form).validate_python(value)


@functools.cache
def _adapter(form: Any) -> TypeAdapter[Any]:
    return TypeAdapter(form)


Name = Annotated[str, Field(strict=True), BeforeValidator(_integer_as_text)]
Integer = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Number = Annotated[
    float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_decimal_as_float)
]
OneOrMany = Annotated[tuple[T, ...], BeforeValidator(_as_list)]

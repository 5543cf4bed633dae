"""The base of every record, result and message."""

import re
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

Json = dict[str, Any]
"""A document as it is printed, stored or sent. To read one, validate it with its model."""


class Model(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, ser_json_inf_nan="constants", defer_build=True
    )

    stores_defaults: ClassVar[bool] = False
    """For settings whose defaults a later version may change."""

    def to_json(self) -> Json:
        """Usually with only the keys that it was given, so a stored document keeps its shape."""
        return self.model_dump(mode="json", exclude_unset=not self.stores_defaults)


CONTROL_CODE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
"""With those that turn the direction of a text round."""

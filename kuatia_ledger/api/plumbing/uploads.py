"""A file within a JSON body."""

import base64

from rest_framework import serializers

from .fields import Strict, Text
from .json_bodies import MOST_BYTES


class FileRequest(Strict):
    file = Text(MOST_BYTES, help_text="The file's bytes, in base64.")

    def validate_file(self, given: str) -> bytes:
        try:
            return base64.b64decode("".join(given.split()), validate=True)
        except ValueError:
            raise serializers.ValidationError("must be base64") from None

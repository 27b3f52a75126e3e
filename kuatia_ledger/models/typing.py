"""Django's fields are generic to a type checker, but take no subscript at run time. These take one, and ignore it."""

from typing import TYPE_CHECKING, TypeVar

from django.db import models

__all__ = ["DateTimeField", "Field", "Get", "Set"]

Set = TypeVar("Set", contravariant=True)
Get = TypeVar("Get", covariant=True)

if TYPE_CHECKING:
    from django.db.models import DateTimeField, Field
else:

    class Field(models.Field):
        __class_getitem__ = classmethod(lambda cls, item: cls)

    class DateTimeField(models.DateTimeField):
        __class_getitem__ = classmethod(lambda cls, item: cls)

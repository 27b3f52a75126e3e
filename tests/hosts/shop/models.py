import uuid

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import models


class Member(AbstractBaseUser):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    email = models.EmailField(unique=True)

    USERNAME_FIELD = "email"


class Order(models.Model):
    payment = models.ForeignKey("kuatia_ledger.Transfer", models.PROTECT)

    def __str__(self):
        return f"Order {self.pk}"

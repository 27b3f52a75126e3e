from functools import partial

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.core.management import call_command
from django.test import Client

from tests.admin.pages import Page


@pytest.fixture
def signed_in(database):
    """`signed_in("auditor")` is a client in that group; `signed_in("ida", "view_ledger")` has just that."""
    call_command("kuatia_groups", verbosity=0)

    def sign_in(name, *codenames, **flags):
        user = User.objects.create(username=name, **{"is_staff": True} | flags)
        user.groups.set(Group.objects.filter(name=name))
        user.user_permissions.set(Permission.objects.filter(codename__in=codenames))
        client = Client()
        client.force_login(user)
        return client

    return sign_in


@pytest.fixture
def visit(signed_in):
    """Opens a page as a controller."""
    return partial(Page.get, signed_in("controller"))

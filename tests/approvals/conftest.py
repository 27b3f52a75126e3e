import pytest

from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.approvals.office import Office


@pytest.fixture
def office(books, settings):
    return Office(books, settings)

import pytest

from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.audit.conftest import tamper  # noqa: F401
from tests.erasure.lives import Lives


@pytest.fixture
def lives(books, settings):
    return Lives(books, settings)

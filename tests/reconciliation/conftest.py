import pytest

from kuatia_ledger import audit
from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.reconciliation.desk import Desk


@pytest.fixture
def desk(books):
    return Desk(books)


@pytest.fixture
def sound(desk):
    """What the audit finds."""
    return lambda: [str(problem) for problem in audit.verify(desk.ledger.using).problems]

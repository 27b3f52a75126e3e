from tests.admin.conftest import signed_in, visit  # noqa: F401
from tests.api.conftest import api, scoped  # noqa: F401

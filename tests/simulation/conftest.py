import pytest

pytest.register_assert_rewrite(
    *(
        f"tests.simulation.{name}"
        for name in ("claims", "keeping", "machine", "payments", "readings", "refunds", "sagas")
    )
)

from pathlib import Path

import pytest

pytest.register_assert_rewrite(
    *(
        f"tests.simulation.{path.stem}"
        for path in Path(__file__).parent.glob("*.py")
        if path.stem != "conftest"
    )
)

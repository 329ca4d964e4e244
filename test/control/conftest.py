"""What several tests of the supervisor begin with."""

import pytest

from execution_rig import ABOVE, Rig


@pytest.fixture
def rig():
    """A TriFinger that holds its cube at ABOVE."""
    with Rig() as held:
        assert held.move(ABOVE).holding
        yield held

import pytest

from matsnet.compat.folders import as_second_meant
from matsnet.core.model.policies import POLICIES


@pytest.fixture
def auto_as_released(monkeypatch):
    """`auto` may improve between releases. A stored run goes on with this one."""
    monkeypatch.setitem(POLICIES, "auto", as_second_meant(POLICIES["auto"]))

import pytest
from msgspec import structs

from matsnet.compat.folders import as_second_meant
from matsnet.core.model.policies import POLICIES
from matsnet.experiment import policy
from matsnet.scenarios.domains.wind.domain import WindFarms


@pytest.fixture
def auto_as_released(monkeypatch):
    """`auto` may improve between releases. A stored run goes on with this one."""
    monkeypatch.setitem(POLICIES, "auto", as_second_meant(POLICIES["auto"]))
    monkeypatch.setattr(policy, "FROM_A_MODEL", structs.replace(policy.FROM_A_MODEL, forget="auto"))
    monkeypatch.setattr(WindFarms, "alone", "it is played as it was")

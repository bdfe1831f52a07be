import pytest
from hypothesis import HealthCheck, settings

from ot_anneal._search.phases import model

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def short_model():
    """End the surrogate's turn early, in tests that are about something else. It is slow."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model, "_MOST", 20)
        yield

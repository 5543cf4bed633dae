import pytest

from support.orders import Workshop


@pytest.fixture
def lab(rig, request):
    return Workshop(rig, **getattr(request, "param", {}))

import pytest
from hypothesis import HealthCheck, settings

from bagtasks.model.float_instance import FloatInstance
from bagtasks.support.compiled import compiled

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_common)
settings.register_profile("long", max_examples=20_000, derandomize=False, **_common)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _compiled_where_quicker():
    """The suite has compiled the kernels anyway, so small instances use them, on their usual budgets.

    Tiny ones on related machines, and every test in a process of its own, still run as plain Python.
    """
    usual = FloatInstance.kernel

    def kernel(instance, *arguments):
        is_plain = instance.is_tiny and instance.is_related
        return usual(instance, *arguments) if is_plain else compiled(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FloatInstance, "kernel", kernel)
        yield

import os

import jax
from hypothesis import HealthCheck, settings

jax.config.update("jax_enable_x64", True)
# Nearly all of a test's time is compilation. test_main_path.py runs as users do.
jax.config.update("jax_disable_most_optimizations", not os.environ.get("JAXSWITCH_OPTIMISE"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

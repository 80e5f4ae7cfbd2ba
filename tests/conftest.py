import os

import jax
from hypothesis import HealthCheck, settings

jax.config.update("jax_enable_x64", True)
# Nearly all of a test's time is compilation. test_main_path.py runs as users do.
if not os.environ.get("JAXSWITCH_OPTIMISE"):
    jax.config.update("jax_disable_most_optimizations", True)
    if jax.__version_info__ < (0, 11):
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

"""Finds where a gas turns wet as it is cooled."""

from collections.abc import Callable

_STEP_K = 4.0
_FOUND_K = 0.02


def warmest_wet_k(is_dry: Callable[[float], bool], floor_k: float, dry_k: float) -> float:
    """Just above the warmest wet temperature under `dry_k`; 0 if there is none down to the floor.

    It steps down before it bisects, because a mixture can be dry again below its wet region.
    """
    wet_k = max(floor_k, dry_k - _STEP_K)
    while is_dry(wet_k):
        if wet_k == floor_k:
            return 0.0
        wet_k, dry_k = max(floor_k, wet_k - _STEP_K), wet_k
    while dry_k - wet_k > _FOUND_K:
        middle_k = 0.5 * (wet_k + dry_k)
        wet_k, dry_k = (wet_k, middle_k) if is_dry(middle_k) else (middle_k, dry_k)
    return dry_k

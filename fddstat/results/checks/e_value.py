"""The E-value for unmeasured confounding (VanderWeele and Ding, Annals of Internal Medicine, 2017)."""

from __future__ import annotations

import math

# With a larger share of events, a hazard ratio overstates the risk ratio, and is converted.
RARE_OUTCOME = 0.15
# The log risk ratio that their Table 2 gives a difference of one standard deviation.
LOG_RATIO_PER_DEVIATION = 0.91


def e_value(log_hazard_ratio: float, event_share: float) -> float:
    """The least risk ratio, with both treatment and outcome, that a confounder needs to explain an effect."""
    ratio = math.exp(min(abs(log_hazard_ratio), 30))
    if event_share > RARE_OUTCOME:
        ratio = (1 - 0.5 ** math.sqrt(ratio)) / (1 - 0.5 ** math.sqrt(1 / ratio))
    return ratio + math.sqrt(max(ratio * (ratio - 1), 0))

"""R's survival workflows from Python, through rpy2. It needs R, and fddstat's extra `r` or `r45`.

R starts on first use. No converter of rpy2 is switched on, and none that you switch on has an effect here.
"""

from fddstat.r._convert import to_pandas, to_r
from fddstat.r._workflows import evaluate, fit, fit_arms, fit_imputed, register

__all__ = ["evaluate", "fit", "fit_arms", "fit_imputed", "register", "to_pandas", "to_r"]

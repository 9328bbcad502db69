"""Where the notebooks of release 0.1 find what is now in `ubqp.baselines`, and a dense iterate."""

import sys

from ubqp._paper.rank import baselines, iterates

sys.modules[f"{__name__}.baselines"] = baselines
sys.modules[f"{__name__}.iterates"] = iterates

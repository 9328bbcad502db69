"""Where the notebooks of release 0.1 find what is now in `ubqp.study` and `ubqp.plots`."""

import sys
from importlib import import_module

for _name in ("case", "control", "latex", "plots", "ranks", "records", "settings", "tables"):
    _module = import_module(f"ubqp._paper.study.{_name}")
    sys.modules[f"{__name__}.{_name}"] = globals()[_name] = _module

"""The paper's half: the model, the relaxation, the descent, rounding and the study.

It never imports the solver's half.
"""

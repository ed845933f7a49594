"""pgmpy's inference classes, imported without its warning about its own deprecated estimators."""

import warnings

with warnings.catch_warnings():
    # The filter is narrow, so that it does no harm if another thread's `catch_warnings` keeps it.
    warnings.filterwarnings("ignore", r"`pgmpy\.estimators\.", FutureWarning)
    from pgmpy.inference import ApproxInference, Inference, VariableElimination

__all__ = ["ApproxInference", "Inference", "VariableElimination"]

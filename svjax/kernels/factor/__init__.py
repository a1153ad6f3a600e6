"""The conditional updates of the factor model, in pure JAX.

Days are the last axis of every array, so that the algebra of a few factors runs on all days at once. Returns are
``(assets, days)``, factors ``(factors, days)``, and loadings ``(assets, factors, days)`` or ``(assets, factors, 1)``.
A missing cell has a return and a precision of zero.
"""

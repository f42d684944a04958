"""The model written again in PyMC.

Nothing here calls a method of a factor or of a chain, or uses `Sequences`. It reads only what a model
declares (priors, bin edges, tying tables, design matrices, covariates), so that a mistake in the
arithmetic on either side shows as a disagreement.
"""

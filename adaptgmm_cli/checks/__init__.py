"""The five kinds of check that each group of rows must pass. Start reading at `review`.

A check takes `Evidence` and yields a `policy.Problem` for each reason to distrust the list. Checks
see unmasked p-values, so they may drop a covariate or change the procedure, but nothing that they
find reaches the working model.
"""

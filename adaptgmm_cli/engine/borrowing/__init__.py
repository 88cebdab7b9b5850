"""Makes covariates of related contrasts, without the noise that they share with the tested one.

If the noise of a related z-score x has the slope b on that of the tested z, then w = x - b z is
independent of z, whatever the effects are (Cai, Sun and Wang 2019). Under the null, the sign of z
is independent of its p-value too. So any function of w and that sign is a fair covariate.

`residuals` finds b and w, `reduction` turns any number of them into a few columns, and
`covariates` takes each contrast through both.
"""

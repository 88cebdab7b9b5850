# R's values reach the program, and come back, unchanged.
library(adaptgmm)
if (!nzchar(Sys.which("adaptgmm"))) quit(save = "no")
failure <- function(call) tryCatch({call; ""}, error = conditionMessage)

set.seed(1)
n <- 2000
x <- runif(n)
z <- rnorm(n) + 4 * (runif(n) < 0.3 * x^2) * sample(c(-1, 1), n, TRUE)
table <- data.frame(
  probe = sprintf("%07d", 1:n), pvalue = 2 * pnorm(-abs(z)), z = z, x = x,
  batch = factor(sample(c(3, 1, 2), n, TRUE), levels = c(3, 1, 2)),
  note = rep(c("T", "NA", NA, "two\nlines, \"quoted\" \u00e9"), n / 4),
  day = as.Date("2020-01-01") + 1:n, row.names = sprintf("%05d", n:1)
)
table$lists <- as.list(1:n)

tested <- adaptgmm(table, covariates = c("x", "batch"), seed = 100000)
summary <- attr(tested, "summary")
stopifnot(
  identical(tested[names(table)], table[names(table)]),
  max(abs(tested$adaptgmm_p / table$pvalue - 1)) < 1e-15,
  identical(tested$adaptgmm_rejected, tested$adaptgmm_qvalue <= 0.05),
  summary$n_rejected == sum(tested$adaptgmm_rejected),
  summary$n_rejected_bh == sum(p.adjust(table$pvalue, "BH") <= 0.05),
  summary$settings$seed == 100000,
  identical(summary$columns$categorical, "batch")
)

hits <- adaptgmm(table, covariates = c("x", "batch"), seed = 100000, only_discoveries = TRUE)
stopifnot(identical(rownames(hits), rownames(table)[tested$adaptgmm_rejected]))

beyond <- adaptgmm(table[c("z", "x")], z = "z", interval = c(-0.5, 1), covariates = character())
stopifnot(isTRUE(all.equal(
  beyond$adaptgmm_p, pnorm(0.75 - abs(z - 0.25)) + pnorm(-0.75 - abs(z - 0.25))
)))

scan <- data.frame(CHR = rep(1:10, each = 100), SNP = paste0("rs", 1:1000),
                   BP = rep(1:100, 10) * 100000, NMISS = 500, P = c(runif(999), 1e-12))
loci <- adaptgmm(scan, loci = TRUE, locus_width = 500000)
lead <- loci[loci$adaptgmm_rejected, ]
stopifnot(
  attr(loci, "summary")$locus_width == 500000, nrow(loci) == 200,
  "rs1000" %in% lead$SNP, identical(loci[names(scan)], scan[match(loci$SNP, scan$SNP), ])
)

warned <- tryCatch(adaptgmm(table, z_scale = "raw"), warning = conditionMessage)
stopifnot(
  startsWith(warned, "(flag_ignored)"),
  grepl("between 0 and 1", failure(adaptgmm(table, alpha = 2))),
  grepl("Name each option", failure(adaptgmm(table, 0.1))),
  grepl("names of columns", failure(adaptgmm(table, covariates = x))),
  grepl("data.frame(pvalue", failure(adaptgmm(table$pvalue)), fixed = TRUE),
  grepl("full path", failure(adaptgmm(table, command = "absent")))
)
cat("All checks passed.\n")

# The objects of DESeq2, edgeR and limma are taken as they are.
library(adaptgmm)
has_packages <- all(vapply(c("DESeq2", "edgeR"), requireNamespace, NA, quietly = TRUE))
if (!has_packages || !nzchar(Sys.which("adaptgmm"))) quit(save = "no")
suppressMessages({library(DESeq2); library(edgeR)})
failure <- function(call) tryCatch({call; ""}, error = conditionMessage)

set.seed(1)
n <- 1000
sheet <- data.frame(group = gl(2, 5, labels = c("a", "b")), row.names = paste0("s", 1:10))
design <- model.matrix(~group, sheet)
effects <- rnorm(n) * (runif(n) < 0.2)
means <- exp(rnorm(n, 5)) * 2^outer(effects, design[, 2])
values <- matrix(rnbinom(n * 10, mu = means, size = 20), n,
                 dimnames = list(sprintf("ENSG%011d", 1:n), rownames(sheet)))

check <- function(tested, p, n_samples = NULL) {
  stopifnot(
    identical(rownames(tested), rownames(values)),
    isTRUE(all.equal(tested$adaptgmm_p, unname(p))),
    sum(tested$adaptgmm_rejected) >= 0.9 * sum(p.adjust(p, "BH") <= 0.05, na.rm = TRUE),
    identical(attr(tested, "summary")$denoising$n_samples, n_samples)
  )
}

dds <- DESeq(DESeqDataSetFromMatrix(values, sheet, ~group), quiet = TRUE)
check(adaptgmm(results(dds), matrix = dds), results(dds)$pvalue, 10L)
check(adaptgmm(results(dds), matrix = counts(dds), samples = colData(dds), design = ~group),
      results(dds)$pvalue, 10L)

y <- estimateDisp(calcNormFactors(DGEList(values, group = sheet$group)), design)
quasi <- glmQLFTest(glmQLFit(y, design))
check(adaptgmm(quasi, matrix = y, design = ~group), quasi$table$PValue, 10L)
check(adaptgmm(exactTest(y), robust = TRUE, loci = FALSE, seed = NULL), exactTest(y)$table$PValue)

v <- voom(y, design)
fit <- eBayes(lmFit(v, design))
for (logs in list(v, ExpressionSet(v$E))) {
  check(adaptgmm(fit, matrix = logs, samples = sheet, design = ~group), fit$p.value[, 2], 10L)
}
beyond <- adaptgmm(fit, null = "interval", delta = 0.26)
stopifnot(max(abs(beyond$adaptgmm_p / treat(fit, lfc = 0.26)$p.value[, 2] - 1)) < 1e-3)

other <- data.frame(z = rnorm(n, 3 * effects), row.names = rownames(values))
helped <- adaptgmm(fit, related = list(earlier = other, other[n:1, , drop = FALSE]),
                   overlap = c("none", 0.1))
related <- attr(helped, "summary")$related
stopifnot(
  is.logical(helped$adaptgmm_without_related),
  identical(related$name, c("earlier.csv", "related.csv")), related$n_matched == n
)

several <- eBayes(lmFit(v$E, cbind(design, order = 1:10)))
stopifnot(
  grepl("results(dds)", failure(adaptgmm(dds)), fixed = TRUE),
  grepl("glmQLFTest", failure(adaptgmm(y))),
  grepl("glmQLFTest", failure(adaptgmm(glmQLFit(y, design)))),
  grepl("eBayes", failure(adaptgmm(lmFit(v, design)))),
  grepl("`coef`", failure(adaptgmm(several))),
  grepl("number = Inf", failure(adaptgmm(topTable(fit, 2)))),
  grepl("counts or log values", failure(adaptgmm(fit, matrix = fit))),
  grepl("a formula", failure(adaptgmm(fit, matrix = y, design = design)))
)
cat("All checks passed.\n")

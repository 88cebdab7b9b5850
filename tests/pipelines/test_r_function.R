# Rscript test_r_function.R FUNCTION.R COUNTS.csv MANUAL.R
suppressMessages({library(DESeq2); library(edgeR)})
files <- commandArgs(trailingOnly = TRUE)
source(files[1])
values <- as.matrix(read.csv(files[2], row.names = 1))
sheet <- data.frame(condition = gl(2, ncol(values) / 2, labels = c("a", "b")), row.names = colnames(values))
failure <- function(call) tryCatch({call; ""}, error = conditionMessage)
check <- function(tested, p) {
  stopifnot(identical(rownames(tested), rownames(values)), isTRUE(all.equal(tested$adaptgmm_p, unname(p))))
  stopifnot(identical(which(tested$adaptgmm_rejected), which(tested$adaptgmm_qvalue <= 0.05)))
  stopifnot(sum(tested$adaptgmm_rejected) >= 0.9 * sum(p.adjust(p, "BH") <= 0.05, na.rm = TRUE))
}

dds <- DESeq(DESeqDataSetFromMatrix(values, sheet, ~condition), quiet = TRUE)
source(files[3])
check(tested, results(dds)$pvalue)
stopifnot(nrow(hits) > 10, "adaptgmm_p_denoised" %in% names(tested), file.exists("report.html"))

design <- model.matrix(~condition, sheet)
counted <- estimateDisp(calcNormFactors(DGEList(values, group = sheet$condition)), design)
for (test in list(exactTest(counted), glmQLFTest(glmQLFit(counted, design)))) {
  check(adaptgmm(test, robust = TRUE, loci = FALSE, seed = NULL), test$table$PValue)
}

fit <- eBayes(lmFit(voom(counted, design), design))
check(adaptgmm(fit), fit$p.value[, 2])
beyond <- adaptgmm(fit, null = "interval", delta = 0.26)
stopifnot(max(abs(beyond$adaptgmm_p / treat(fit, lfc = 0.26)$p.value[, 2] - 1)) < 1e-3)

set.seed(1)
other <- data.frame(z = rnorm(nrow(values)), row.names = rownames(values))
borrowed <- adaptgmm(fit, related = list(other, other[nrow(other):1, , drop = FALSE]), overlap = c("none", 0.1))
stopifnot(is.logical(borrowed$adaptgmm_without_related))

warned <- tryCatch(adaptgmm(fit, z_scale = "raw"), warning = conditionMessage)
stopifnot(startsWith(warned, "(flag_ignored)"))
stopifnot(grepl("between 0 and 1", failure(adaptgmm(fit, alpha = 2))))
stopifnot(grepl("all ", failure(adaptgmm(topTable(fit, 2)))))
stopifnot(grepl("`coef`", failure(adaptgmm(eBayes(lmFit(log(values + 1), cbind(design, x = seq_len(ncol(values)))))))))
stopifnot(grepl("full path", failure(adaptgmm(fit, command = "absent"))))
cat("passed\n")

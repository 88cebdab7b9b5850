# Rscript programs.R PROGRAM FOLDER...
# Each folder holds matrix.csv, logs.csv and samples.csv, and gets result.csv.
arguments <- commandArgs(trailingOnly = TRUE)
alpha <- 0.05
thresholds <- c(0.26, 0.58, 1)

for_thresholds <- function(adjusted) {
  setNames(as.data.frame(lapply(thresholds, adjusted)), paste0("beyond_", thresholds))
}
top_table <- function(fit) limma::topTable(fit, coef = 2, number = Inf, sort.by = "none")
fit_deseq2 <- function(read) {
  set <- DESeq2::DESeqDataSetFromMatrix(as.matrix(read("matrix")), read("samples"), ~condition)
  DESeq2::DESeq(set, quiet = TRUE)
}

programs <- list(
  DESeq2 = function(read) as.data.frame(DESeq2::results(fit_deseq2(read), alpha = alpha)),
  voom = function(read) {
    columns <- model.matrix(~condition, read("samples"))
    counts <- edgeR::calcNormFactors(edgeR::DGEList(as.matrix(read("matrix"))))
    top_table(limma::eBayes(limma::lmFit(limma::voom(counts, columns), columns)))
  },

  # The program's usual table, and the adjusted p-values of its own test of each threshold.
  treat = function(read) {
    fit <- limma::lmFit(as.matrix(read("logs")), model.matrix(~condition, read("samples")))
    beyond <- function(lfc) p.adjust(limma::treat(fit, lfc = lfc, trend = TRUE)$p.value[, 2], "BH")
    cbind(top_table(limma::eBayes(fit, trend = TRUE)), for_thresholds(beyond))
  },
  lfcThreshold = function(read) {
    fit <- fit_deseq2(read)
    beyond <- function(lfc) DESeq2::results(fit, lfcThreshold = lfc, alpha = alpha)$padj
    cbind(as.data.frame(DESeq2::results(fit)), for_thresholds(beyond))
  }
)

for (folder in arguments[-1]) suppressWarnings(suppressMessages({
  read <- function(name) {
    read.csv(file.path(folder, paste0(name, ".csv")), row.names = 1, stringsAsFactors = TRUE)
  }
  result <- programs[[arguments[1]]](read)
  write.csv(cbind(gene = rownames(result), result), file.path(folder, "result.csv"), row.names = FALSE)
}))

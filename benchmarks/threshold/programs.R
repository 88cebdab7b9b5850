# Rscript programs.R limma|DESeq2|ashr FOLDER THRESHOLD...
# Writes PROGRAM.csv: the program's usual table, and its adjusted p-value for each threshold.
arguments <- commandArgs(trailingOnly = TRUE)
thresholds <- as.numeric(arguments[-(1:2)])
read <- function(name) read.csv(file.path(arguments[2], paste0(name, ".csv")), row.names = 1)
for_thresholds <- function(adjusted) {
  setNames(as.data.frame(lapply(thresholds, adjusted)), paste0("beyond_", thresholds))
}

programs <- list(
  limma = function() {
    fit <- limma::lmFit(as.matrix(read("logs")), model.matrix(~condition, read("samples")))
    moderated <- limma::eBayes(fit, trend = TRUE)
    table <- limma::topTable(moderated, coef = 2, number = Inf, sort.by = "none")
    treat <- function(lfc) p.adjust(limma::treat(fit, lfc = lfc, trend = TRUE)$p.value[, 2], "BH")
    cbind(table, for_thresholds(treat), df = moderated$df.total)
  },
  DESeq2 = function() {
    set <- DESeq2::DESeqDataSetFromMatrix(as.matrix(read("matrix")), read("samples"), ~condition)
    fit <- DESeq2::DESeq(set, quiet = TRUE)
    beyond <- function(lfc) DESeq2::results(fit, lfcThreshold = lfc, alpha = 0.05)$padj
    cbind(as.data.frame(DESeq2::results(fit)), for_thresholds(beyond))
  },
  # A gene's q-value is the mean posterior chance of lying within the threshold, over the genes
  # for which that chance is no greater.
  ashr = function() {
    table <- read("limma")
    se <- table$logFC / table$t
    se[!is.finite(se)] <- median(se, na.rm = TRUE)
    fit <- ashr::ash(table$logFC, se, df = table$df[1], mixcompdist = "halfuniform")
    below <- function(x) drop(ashr::cdf_post(ashr::get_fitted_g(fit), x, fit$data))
    q <- for_thresholds(function(lfc) ashr::qval.from.lfdr(below(lfc) - below(-lfc)))
    data.frame(q, row.names = rownames(table))
  }
)

result <- suppressWarnings(suppressMessages(programs[[arguments[1]]]()))
path <- file.path(arguments[2], paste0(arguments[1], c(".pending", ".csv")))
write.csv(cbind(gene = rownames(result), result), path[1], row.names = FALSE)
invisible(file.rename(path[1], path[2]))

# Rscript programs.R DESeq2|voom ALPHA FOLDER...
# Each folder holds counts.csv and samples.csv, and gets table.csv.
arguments <- commandArgs(trailingOnly = TRUE)
for (folder in arguments[-(1:2)]) suppressMessages({
  counts <- as.matrix(read.csv(file.path(folder, "counts.csv"), row.names = 1))
  samples <- read.csv(file.path(folder, "samples.csv"), row.names = 1, stringsAsFactors = TRUE)
  design <- reformulate(rev(names(samples)))
  if (arguments[1] == "DESeq2") {
    fit <- DESeq2::DESeq(DESeq2::DESeqDataSetFromMatrix(counts, samples, design), quiet = TRUE)
    table <- as.data.frame(DESeq2::results(fit))
    p <- table$pvalue
    level <- table$baseMean
  } else {
    columns <- model.matrix(design, samples)
    logs <- limma::voom(edgeR::calcNormFactors(edgeR::DGEList(counts)), columns)
    fit <- limma::eBayes(limma::lmFit(logs, columns))
    table <- limma::topTable(fit, coef = ncol(columns), number = Inf, sort.by = "none")
    p <- table$P.Value
    level <- table$AveExpr
  }
  alpha <- as.numeric(arguments[2])
  table$ihw <- IHW::adj_pvalues(IHW::ihw(p, level, alpha = alpha)) <= alpha
  write.csv(cbind(gene = rownames(table), table), file.path(folder, "table.csv"), row.names = FALSE)
})

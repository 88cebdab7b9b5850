# Rscript programs.R DESeq2|voom|rivals ALPHA FOLDER...
# Each folder holds matrix.csv and samples.csv, and for the rivals table.csv. It gets result.csv.
arguments <- commandArgs(trailingOnly = TRUE)
alpha <- as.numeric(arguments[2])

last_term <- function(logs, columns, trend) {
  fit <- limma::eBayes(limma::lmFit(logs, columns), trend = trend)
  limma::topTable(fit, coef = "conditiontreated", number = Inf, sort.by = "none")
}

programs <- list(
  DESeq2 = function(values, samples, design, folder) {
    set <- DESeq2::DESeqDataSetFromMatrix(values, samples, design)
    as.data.frame(DESeq2::results(DESeq2::DESeq(set, quiet = TRUE)))
  },
  voom = function(values, samples, design, folder) {
    columns <- model.matrix(design, samples)
    last_term(limma::voom(edgeR::calcNormFactors(edgeR::DGEList(values)), columns), columns, FALSE)
  },
  rivals = function(values, samples, design, folder) {
    set.seed(0)
    table <- read.csv(file.path(folder, "table.csv"))
    columns <- model.matrix(design, samples)
    varying <- values[apply(values, 1, sd) > 0, ]
    others <- columns[, colnames(columns) != "conditiontreated", drop = FALSE]
    factors <- sva::sva(varying, columns, others)
    adjusted <- last_term(values, cbind(columns, if (factors$n.sv) factors$sv), TRUE)
    data.frame(
      IHW = IHW::adj_pvalues(IHW::ihw(table$P.Value, table$AveExpr, alpha = alpha)) <= alpha,
      sva = adjusted$adj.P.Val <= alpha,
      sva_effect = adjusted$logFC,
      row.names = rownames(values)
    )
  }
)

for (folder in arguments[-(1:2)]) suppressMessages({
  values <- as.matrix(read.csv(file.path(folder, "matrix.csv"), row.names = 1))
  samples <- read.csv(file.path(folder, "samples.csv"), row.names = 1, stringsAsFactors = TRUE)
  result <- programs[[arguments[1]]](values, samples, reformulate(names(samples)), folder)
  write.csv(cbind(gene = rownames(result), result), file.path(folder, "result.csv"), row.names = FALSE)
})

# Writes all_p190.tsv.gz and all_p210.tsv.gz in the current folder: B-cell leukaemias with each form
# of the BCR/ABL fusion protein, against the same patients labelled NEG.
suppressPackageStartupMessages({
  library(ALL)
  library(limma)
})
data(ALL)

subtype <- ifelse(ALL$mol.biol == "NEG", "NEG", as.character(ALL$`fusion protein`))
subtype[subtype == "p190/p210"] <- "p210"
kept <- startsWith(as.character(ALL$BT), "B") & subtype %in% c("NEG", "p190", "p210")
group <- factor(subtype[kept])
fit <- eBayes(lmFit(ALL[, kept], model.matrix(~group)))

for (name in c("p190", "p210")) {
  results <- topTable(fit, coef = paste0("group", name), number = Inf)
  write.table(
    cbind(probe = rownames(results), signif(results[, c("logFC", "AveExpr", "t", "P.Value")], 6)),
    gzfile(sprintf("all_%s.tsv.gz", name)),
    sep = "\t", quote = FALSE, row.names = FALSE
  )
}

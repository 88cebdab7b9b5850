# Writes all_small.tsv.gz and all_earlier.tsv.gz in the current folder: B-cell leukaemias with BCR/ABL
# against those labelled NEG, as two studies with no patient in common.
suppressPackageStartupMessages({
  library(ALL)
  library(limma)
})
data(ALL)

kept <- ALL[, startsWith(as.character(ALL$BT), "B") & ALL$mol.biol %in% c("NEG", "BCR/ABL")]
group <- factor(kept$mol.biol, c("NEG", "BCR/ABL"))
is_small <- ave(seq_along(group), group, FUN = seq_along) %% 3 == 0

for (name in c("small", "earlier")) {
  used <- is_small == (name == "small")
  fit <- eBayes(lmFit(kept[, used], model.matrix(~ group[used])))
  results <- topTable(fit, coef = 2, number = Inf)
  write.table(
    cbind(probe = rownames(results), signif(results[, 1:5], 6)),
    gzfile(sprintf("all_%s.tsv.gz", name)),
    sep = "\t", quote = FALSE, row.names = FALSE
  )
}

# Rscript rivals.R TABLES.csv OUT.csv
# Storey's q-values and IHW's adjusted p-values at alpha 0.05, within each study. The table has the
# columns study, p and x. IHW is slow, so it runs only where with_ihw is true.
arguments <- commandArgs(trailingOnly = TRUE)
adjust <- function(rows) {
  # qvalue() fails if no p-value is above 0.95; its manual's remedy gives BH's q-values.
  q <- tryCatch(qvalue::qvalue(rows$p), error = function(e) qvalue::qvalue(rows$p, pi0 = 1))
  ihw <- if (rows$with_ihw[1]) IHW::adj_pvalues(IHW::ihw(rows$p, rows$x, alpha = 0.05)) else NA
  data.frame(study = rows$study, qvalue = q$qvalues, IHW = ihw)
}
table <- read.csv(arguments[1], colClasses = c("integer", "numeric", "numeric", "logical"))
adjusted <- suppressMessages(lapply(split(table, table$study), adjust))
write.csv(do.call(rbind, adjusted), arguments[2], row.names = FALSE, na = "")

# Rscript cohorts.R FOLDER
# Writes what the benchmark needs of Bioconductor's ALL and bladderbatch.
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages({
  data(ALL, package = "ALL")
  data(bladderdata, package = "bladderbatch")
  library(Biobase)
})
export <- function(set, columns, name) {
  path <- function(suffix) file.path(folder, paste0(name, suffix))
  write.csv(round(exprs(set), 3), path(".csv"))
  write.csv(pData(set)[, columns, drop = FALSE], path("_samples.csv"))
}
export(ALL, c("BT", "mol.biol", "fusion protein"), "leukaemia")
export(bladderEset, "outcome", "bladder")

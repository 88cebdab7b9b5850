# Rscript mashr.R FILE...
# Each file has a column of z-scores for each contrast, and is replaced by their local false sign
# rates. The steps are those of mashr's vignettes on data-driven covariances and on correlations.
suppressMessages(library(mashr))
for (file in commandArgs(trailingOnly = TRUE)) {
  set.seed(0)
  z <- as.matrix(read.csv(file))
  data <- mash_set_data(z, Shat = 1)
  data <- mash_update_data(data, V = estimate_null_correlation_simple(data))
  covariances <- cov_canonical(data)
  strong <- get_significant_results(mash_1by1(data))
  if (length(strong) > 2 * ncol(z)) {
    learned <- cov_ed(data, cov_pca(data, min(ncol(z), 5), strong), strong)
    covariances <- c(covariances, learned)
  }
  write.csv(get_lfsr(mash(data, covariances, verbose = FALSE)), file, row.names = FALSE)
}

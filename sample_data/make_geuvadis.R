# Rscript make_geuvadis.R [humanGender.rda]; without the file, it needs Bioconductor's DEGreport.
suppressPackageStartupMessages(library(DESeq2))
file <- commandArgs(trailingOnly = TRUE)
if (length(file)) load(file) else data(humanGender, package = "DEGreport")

# The first 20 people of each sex.
sex <- tolower(humanGender$group)
kept <- ave(seq_along(sex), sex, FUN = seq_along) <= 20
counts <- assay(humanGender)[, kept]
samples <- data.frame(sample = colnames(counts), sex = factor(sex[kept]))
genes <- as.data.frame(results(DESeq(DESeqDataSetFromMatrix(counts, samples, ~sex), quiet = TRUE)))

write.csv(samples, "geuvadis_samples.csv", row.names = FALSE, quote = FALSE)
write.csv(counts, gzfile("geuvadis_counts.csv.gz"), quote = FALSE)
write.csv(signif(genes, 7), gzfile("geuvadis_deseq2.csv.gz"), quote = FALSE)

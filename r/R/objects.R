# Bioconductor's objects as data frames.

# What to give in place of an object that holds no test.
REMEDIES <- c(
  DESeqDataSet = "Give results(dds), after DESeq(dds).",
  DGEList = "Give the result of glmQLFTest(), glmLRT() or exactTest().",
  DGEGLM = "Give the result of glmQLFTest() or glmLRT() on it.",
  EList = "Give the result of eBayes(lmFit(v, design)).",
  TestResults = "Give the fit itself, and not decideTests(fit).",
  numeric = "Put the p-values in a data frame, as in data.frame(pvalue = p, covariate = x).",
  character = "Read the file into a data frame first, as with read.csv()."
)

# `what` names the argument, for messages.
as_results <- function(x, coef, what) {
  if (is.data.frame(x)) return(x)
  if (inherits(x, c("DGELRT", "DGEExact"))) x <- edgeR::topTags(x, n = Inf, sort.by = "none")
  if (inherits(x, "TopTags")) return(x$table)
  if (inherits(x, "MArrayLM")) return(limma_results(x, coef, what))
  kind <- Find(function(name) inherits(x, name), names(REMEDIES))
  if (is.null(kind) && is_table(x)) return(as_frame(x))
  remedy <- "Give a data frame, or the result of DESeq2, edgeR or limma."
  if (!is.null(kind)) remedy <- REMEDIES[[kind]]
  fail(what, " is of class ", class(x)[1], ", which is not a table of tests. ", remedy)
}

limma_results <- function(fit, coef, what) {
  if (is.null(fit$p.value)) fail(what, " is a limma fit with no tests. Call eBayes() on it first.")
  if (is.null(coef)) {
    coef <- setdiff(seq_len(ncol(fit)), which(colnames(fit) == "(Intercept)"))
    if (length(coef) != 1) {
      remedy <- "Give topTable(fit, coef, number = Inf) for one of them."
      if (what == "`result`") remedy <- "Choose one with `coef`."
      fail(what, " has the coefficients ", toString(colnames(fit)), ". ", remedy)
    }
  }
  limma::topTable(fit, coef, number = Inf, sort.by = "none")
}

# The values that were tested, and the sample sheet and design if the object holds them too.
as_study <- function(x) {
  if (inherits(x, "DGEList")) return(list(matrix = x$counts, samples = x$samples))
  if (inherits(x, "EList")) return(list(matrix = x$E, samples = x$targets))
  if (inherits(x, "ExpressionSet")) {
    return(list(matrix = Biobase::exprs(x), samples = Biobase::pData(x)))
  }
  if (inherits(x, "SummarizedExperiment")) {
    design <- if (inherits(x, "DESeqDataSet")) DESeq2::design(x)
    return(list(
      matrix = as.matrix(SummarizedExperiment::assay(x)),
      samples = SummarizedExperiment::colData(x),
      design = if (inherits(design, "formula")) design
    ))
  }
  if (!is_table(x) || inherits(x, "DESeqResults")) {
    fail("`matrix` is of class ", class(x)[1], ". Give the counts or log values that were tested: ",
         "a matrix, or a DESeqDataSet, DGEList, EList, ExpressionSet or SummarizedExperiment.")
  }
  list(matrix = x)
}

as_second_table <- function(x, name) {
  what <- paste0("`", name, "`")
  if (name == "related") return(as_results(x, NULL, what))
  if (!is_table(x)) fail(what, " is of class ", class(x)[1], ". Give a data frame or a file name.")
  as_frame(x)
}

is_table <- function(x) is.data.frame(x) || is.matrix(x) || inherits(x, c("DataFrame", "Matrix"))

as_frame <- function(x) {
  if (is.data.frame(x)) return(x)
  if (inherits(x, "DataFrame")) return(as.data.frame(x, optional = TRUE))
  frame <- as.data.frame(unname(as.matrix(x)))
  if (!is.null(colnames(x))) names(frame) <- colnames(x)
  # A matrix may repeat a row name, and as.data.frame() would then change them all.
  if (is.null(rownames(x))) frame else structure(frame, row.names = rownames(x))
}

factors_among <- function(table, columns) {
  intersect(columns, names(table)[vapply(table, is.factor, NA)])
}

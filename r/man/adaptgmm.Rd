\name{adaptgmm}
\alias{adaptgmm}
\title{Control the False Discovery Rate with the Help of Covariates}
\description{
  Tests the results of DESeq2, edgeR or limma, or any data frame with one row for each hypothesis,
  and adds the discoveries and q-values as new columns. It is an alternative to
  \code{p.adjust(p, "BH")} that gives more weight to the rows whose covariates make an effect
  likely.
}
\usage{
adaptgmm(result, ..., coef = NULL,
         command = getOption("adaptgmm.command", "adaptgmm"))
}
\arguments{
  \item{result}{The results for \emph{all} tested rows: what DESeq2's \code{results()}, edgeR's
    \code{glmQLFTest()}, \code{glmLRT()}, \code{glmTreat()} or \code{exactTest()}, or limma's
    \code{eBayes()} or \code{treat()} returns; or a data frame.}
  \item{...}{The flags of \code{adaptgmm test}, with underscores for hyphens. \code{TRUE} sets a
    switch, and a vector gives several values. See \sQuote{Options}.}
  \item{coef}{The coefficient of a limma fit to test, if it has several besides the intercept.}
  \item{command}{The full path of the \code{adaptgmm} program, if it is not on R's \env{PATH}, as
    often happens in RStudio.}
}
\details{
  The work is done by the \code{adaptgmm} command-line program, which is installed separately. Its
  summary is shown as a message, and its warnings and errors become R's.

  Correlated tests, such as those of genes, get adaptive weighted Benjamini-Hochberg; there, control
  of the false discovery rate (FDR) rests on simulations. Independent tests and thresholds on the
  effect get AdaPT-GMM where it is expected to gain. Choose the options before you see the result:
  keeping the run with the most discoveries does not control the FDR.
}
\section{Options}{
  These are the most common. \code{adaptgmm test --help} lists them all.
  \describe{
    \item{\code{alpha}}{The nominal FDR; 0.05 by default.}
    \item{\code{p}, \code{covariates}}{Names of columns. A table from DESeq2, edgeR or limma needs
      neither. A covariate must be independent of the p-value under the null hypothesis. Factors
      are treated as categories.}
    \item{\code{null = "interval"}, \code{delta}}{Test whether the effect is larger than
      \code{delta} in either direction.}
    \item{\code{related}, \code{overlap}}{Another contrast of the same rows, in any form that
      \code{result} takes or as a file name, or a list of those; and the samples that it shares
      with the tested one: \code{"none"}, \code{"controls"} or a correlation.}
    \item{\code{matrix}, \code{samples}, \code{design}}{The values that were tested, the sample
      sheet and the model's formula. \code{matrix} may be a matrix, or a \code{DESeqDataSet},
      \code{DGEList}, \code{EList}, \code{ExpressionSet} or \code{SummarizedExperiment}. These
      objects supply their own sample sheet, and a \code{DESeqDataSet} also its design.}
    \item{\code{report}}{The name of an HTML file, for plots and a methods paragraph.}
  }
}
\value{
  The data frame, with its own columns and row names unchanged, and with new columns that include
  \item{adaptgmm_rejected}{\code{TRUE} for each discovery.}
  \item{adaptgmm_qvalue}{The q-value, to be used as an adjusted p-value up to \code{alpha}.}
  \item{adaptgmm_weight}{The row's weight under weighted Benjamini-Hochberg.}
  \item{adaptgmm_status}{\code{"tested"}, or why the row was not.}
  With \code{units} or \code{loci}, only the lead row of each is returned.
  \code{attr(x, "summary")} is a list with the counts, the procedure and the settings.
}
\references{
  Chao P, Fithian W (2021). AdaPT-GMM: Powerful and robust covariate-assisted multiple testing.
  arXiv:2106.15812.
}
\examples{
set.seed(1)
depth <- runif(5000)
z <- rnorm(5000) + 3 * (runif(5000) < 0.4 * depth^4)
tests <- data.frame(pvalue = pnorm(-z), depth = depth)

if (nzchar(Sys.which("adaptgmm"))) {
  tested <- adaptgmm(tests, covariates = "depth", alpha = 0.1)
  print(table(adaptgmm = tested$adaptgmm_rejected, BH = p.adjust(tests$pvalue, "BH") <= 0.1))
  attr(tested, "summary")$procedure
}
}

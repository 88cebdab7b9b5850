# Tests a result of DESeq2, edgeR or limma with adaptgmm, and returns its table with our columns.
#
#     source("adaptgmm.R")
#     tested <- adaptgmm(results(dds), matrix = counts(dds), samples = colData(dds), design = ~condition)
#
# result    what results(), glmQLFTest(), exactTest() or eBayes() returns; or a table of all rows.
# ...       the flags of `adaptgmm test`, with underscores for hyphens. TRUE sets a switch. A second
#           table may be a file's name or an R object, and several of them go in a list.
# coef      the coefficient of a limma fit, if it has several besides the intercept.
# command   the program's full path, if R does not find it.
adaptgmm <- function(result, ..., coef = NULL, command = "adaptgmm") {
  if (!nzchar(Sys.which(command))) {
    stop("R cannot find ", command, ". Give its full path as `command`.", call. = FALSE)
  }
  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))

  all_rows <- function(x, coef) {
    if (inherits(x, c("DGELRT", "DGEExact"))) x <- edgeR::topTags(x, n = Inf, sort.by = "none")
    if (inherits(x, "MArrayLM")) {
      if (is.null(coef)) coef <- which(colnames(x) != "(Intercept)")
      if (length(coef) != 1) {
        stop("Choose one coefficient of the fit with `coef`. For a related contrast, give ",
             "topTable(fit, coef, number = Inf).", call. = FALSE)
      }
      x <- limma::topTable(x, coef, number = Inf, sort.by = "none")
    }
    as.data.frame(x)
  }
  as_argument <- function(x, name, coef = NULL) {
    if (inherits(x, "formula")) return(deparse1(x))
    if (is.null(dim(x))) return(as.character(x))
    path <- file.path(folder, paste0(name, ".csv"))
    write.csv(all_rows(x, coef), path)
    path
  }
  as_flags <- function(name, value) {
    flag <- paste0("--", gsub("_", "-", name))
    if (is.logical(value)) return(flag[value])
    several <- if (is.vector(value) || is.null(value)) as.list(value) else list(value)
    vapply(seq_along(several), function(i) {
      paste0(flag, "=", as_argument(several[[i]], paste0(name, i)))
    }, "")
  }

  options <- list(...)
  if (sum(nzchar(names(options))) < length(options)) stop("Name each option.", call. = FALSE)
  output <- file.path(folder, "tested.csv")
  log <- file.path(folder, "log")
  flags <- unlist(Map(as_flags, names(options), options))
  arguments <- c("test", as_argument(result, "result", coef), flags, "-o", output)
  status <- system2(command, shQuote(arguments), stderr = log)

  lines <- gsub(paste0(folder, "/"), "", readLines(log), fixed = TRUE)
  if (status != 0) stop(paste(sub("^Error: ", "", lines), collapse = "\n"), call. = FALSE)
  is_warning <- startsWith(lines, "Warning ")
  message(paste(lines[!is_warning & !startsWith(lines, "Wrote ")], collapse = "\n"))
  for (line in lines[is_warning]) warning(sub("^Warning ", "", line), call. = FALSE)

  # The first column, if it has no name, holds the row names. They stay text, as 007 must.
  has_names <- !nzchar(names(read.csv(output, nrows = 1, check.names = FALSE))[1])
  tested <- read.csv(output, colClasses = "character", check.names = FALSE,
                     row.names = if (has_names) 1)
  tested[] <- lapply(tested, function(cells) {
    is_flag <- all(cells %in% c("true", "false", "", NA))
    if (is_flag) as.logical(cells) else type.convert(cells, as.is = TRUE)
  })
  tested
}

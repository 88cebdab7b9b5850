# R's arguments as the program's flags.

TABLE_OPTIONS <- c("related", "annotations", "matrix", "samples")
FILE_OPTIONS <- c(TABLE_OPTIONS, "regions", "report", "summary", "trace", "multiqc")

checked_options <- function(options) {
  if (sum(nzchar(names(options))) < length(options)) {
    fail("Name each option, as in adaptgmm(result, alpha = 0.1).")
  }
  if (anyDuplicated(names(options))) {
    fail("`", names(options)[anyDuplicated(names(options))], "` is given twice. Give it once, ",
         "with several values in a vector or a list.")
  }
  if ("output" %in% names(options)) {
    fail("adaptgmm() returns the results. Leave out `output`, and save them with write.csv().")
  }
  options <- Filter(Negate(is.null), options)
  if ("covariates" %in% names(options) && !length(options$covariates)) {
    options$no_covariates <- TRUE
  }
  options
}

# An object that is given as the matrix also supplies the sample sheet and design that are missing.
with_study <- function(options) {
  if (is.null(options$matrix) || is_file_name(options$matrix)) return(options)
  study <- as_study(options$matrix)
  options$matrix <- NULL
  c(options, study[setdiff(names(study), names(options))])
}

as_flags <- function(options, folder) {
  unlist(Map(function(name, value) {
    flag <- paste0("--", gsub("_", "-", sub("_$", "", name)))
    if (!length(value)) return(NULL)
    if (isTRUE(value) || isFALSE(value)) return(flag[value])
    paste0(flag, "=", flag_values(name, value, folder))
  }, names(options), options), use.names = FALSE)
}

# The flag is repeated for each of these strings.
flag_values <- function(name, value, folder) {
  if (is_file_name(value) && name %in% FILE_OPTIONS) return(path.expand(value))
  if (name %in% TABLE_OPTIONS) {
    several <- if (identical(class(value), "list")) value else list(value)
    labels <- if (is.null(names(several))) character(length(several)) else names(several)
    labels <- make.unique(ifelse(nzchar(labels), gsub("[^[:alnum:]._-]", "_", labels), name), "_")
    dir.create(file.path(folder, name))
    return(unlist(Map(function(table, label) {
      if (is_file_name(table)) return(path.expand(table))
      write_table(as_second_table(table, name), file.path(folder, name, paste0(label, ".csv")))
    }, several, labels)))
  }
  if (inherits(value, "formula")) return(deparse1(value))
  if (identical(class(value), "list")) return(unlist(lapply(value, flag_values, name = name)))
  if (!is.atomic(value) || !is.null(dim(value)) || anyNA(value)) {
    remedy <- if (name == "design") "a formula, such as ~ batch + condition" else "numbers or names"
    fail("`", name, "` cannot be of class ", class(value)[1], " or hold NA. Give ", remedy, ".")
  }
  if (is.numeric(value) && name == "covariates") {
    fail("`covariates` takes the names of columns. Add the values to the data frame first.")
  }
  if (is.numeric(value)) paste(as_text(value), collapse = ",") else as.character(value)
}

is_file_name <- function(x) is.character(x) && is.null(dim(x))

# Runs `adaptgmm test` on a table, and adds the result columns to it.

adaptgmm <- function(result, ..., coef = NULL,
                     command = getOption("adaptgmm.command", "adaptgmm")) {
  if (!nzchar(Sys.which(command))) {
    fail("R cannot find the program ", command, ". Give its full path as `command`.")
  }
  table <- as_results(result, coef, "`result`")
  options <- with_study(checked_options(list(...)))
  options$categorical <- union(options$categorical, factors_among(table, options$covariates))

  folder <- tempfile("adaptgmm")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  output <- file.path(folder, "output.csv")
  if (is.null(options$summary)) options$summary <- file.path(folder, "summary.json")

  # These options return only some of the rows, which a column of row numbers finds again.
  sent <- table
  row_column <- NULL
  if (isTRUE(options$loci) || isTRUE(options$only_discoveries) || !is.null(options$units)) {
    row_column <- utils::tail(make.unique(c(names(table), "row.in.r")), 1)
    sent[[row_column]] <- seq_len(nrow(table))
  }
  input <- write_table(sent, file.path(folder, "result.csv"))
  run(command, c("test", input, as_flags(options, folder), "--output", output), folder)

  added <- read_result_columns(output, row_column)
  if (!is.null(row_column)) {
    table <- table[added[[row_column]], , drop = FALSE]
    added[[row_column]] <- NULL
  }
  table <- with_columns(table, added)
  attr(table, "summary") <- jsonlite::read_json(options$summary, simplifyVector = TRUE)
  table
}

# The program's warnings and errors become R's, and its other lines one message.
run <- function(command, arguments, folder) {
  log <- file.path(folder, "log")
  status <- system2(command, shQuote(arguments), stdout = log, stderr = log)
  lines <- gsub(paste0(folder, "/"), "", readLines(log, encoding = "UTF-8"), fixed = TRUE)
  # The commands that it suggests, and the files that it names, refer to the temporary folder.
  lines <- lines[!grepl("^(  adaptgmm test |Wrote )", lines)]
  if (status != 0) {
    text <- paste(sub("^Error: ", "", lines), collapse = "\n")
    if (!nzchar(text)) text <- paste("The program ended with status", status)
    fail(text, if (grepl("--[a-z]", text)) FLAGS_IN_R)
  }
  is_warning <- startsWith(lines, "Warning ")
  if (!all(is_warning)) message(paste(lines[!is_warning], collapse = "\n"))
  for (line in lines[is_warning]) warning(sub("^Warning ", "", line), call. = FALSE)
}

FLAGS_IN_R <- "\nIn R, write a flag such as --locus-width 500000 as locus_width = 500000."

# Replaces the columns of an earlier run, and leaves all others as they are.
with_columns <- function(table, added) {
  for (i in rev(which(startsWith(names(table), "adaptgmm_")))) table[[i]] <- NULL
  all_names <- c(names(table), names(added))
  for (name in names(added)) table[[name]] <- added[[name]]
  names(table) <- all_names
  table
}

fail <- function(...) stop(..., call. = FALSE)

# The files that go to and come from the program.

LOGICAL_COLUMNS <- c("adaptgmm_rejected", "adaptgmm_without_related")
TEXT_COLUMNS <- c("adaptgmm_status", "adaptgmm_unit", "adaptgmm_file", "adaptgmm_group")

# write.csv() would round numbers to 15 digits, and write 100000 as 1e+05.
write_table <- function(table, path) {
  columns <- Filter(function(column) is.atomic(column) && NCOL(column) == 1, as.list(table))
  has_row_names <- .row_names_info(table) > 0
  if (has_row_names) columns <- c(list(attr(table, "row.names")), columns)
  cells <- lapply(unname(columns), function(column) {
    text <- if (is.numeric(column)) as_text(column) else quoted(as.character(column))
    replace(text, is.na(column), "NA")
  })
  lines <- c(paste(quoted(names(columns)), collapse = ","), do.call(paste, c(cells, sep = ",")))
  writeLines(lines, path, useBytes = TRUE)
  path
}

# The shorter of two forms, if it reads back as the same number.
as_text <- function(numbers) {
  text <- sprintf("%.15g", numbers)
  inexact <- which(suppressWarnings(as.numeric(text)) != numbers)
  replace(text, inexact, sprintf("%.17g", numbers[inexact]))
}

quoted <- function(text) sprintf('"%s"', gsub('"', '""', enc2utf8(text), fixed = TRUE))

# Only the program's own columns are read, so none of the user's values is retyped.
read_result_columns <- function(path, row_column) {
  header <- scan(path, "", sep = ",", quote = '"', nlines = 1, quiet = TRUE, na.strings = NULL)
  classes <- ifelse(startsWith(header, "adaptgmm_") | header %in% row_column, "numeric", "NULL")
  classes[header %in% LOGICAL_COLUMNS] <- "logical"
  classes[header %in% TEXT_COLUMNS] <- "character"
  utils::read.csv(path, colClasses = classes, check.names = FALSE, na.strings = "",
                  encoding = "UTF-8")
}

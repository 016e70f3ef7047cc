# These functions read and match the columns that label rows: the replicate, the variable of long
# data, and the area.

#' Read a column that labels rows, such as the replicate
#'
#' @param column A string, or `NULL` for no column.
#' @noRd
read_labels <- function(table, column, data_arg, arg = rlang::caller_arg(column)) {
  if (is.null(column)) {
    return(NULL)
  }
  force(arg)
  column <- check_column_name(table, column, data_arg, arg)
  labels <- attr(table[[column]], "digits") %||% table[[column]]
  if (!typeof(labels) %in% c("logical", "integer", "double", "character") || is.array(labels)) {
    stop_crosscov("Column {.var {column}} must hold one label in each row.")
  }
  # An empty cell of a text column is read from a file as "".
  if (is_text(labels)) {
    text <- enc2utf8(as.character(labels))
    text[text %in% ""] <- NA
    labels <- if (is.factor(labels)) factor(text, levels(labels)) else text
  }
  labels
}

#' The distinct labels as text, in an order that depends on neither the rows nor the locale
#' @noRd
label_levels <- function(labels) {
  unique(label_text(sort(unique(labels), method = if (is.character(labels)) "radix" else "shell")))
}

#' Convert labels to text, so that equal values give equal text
#'
#' For example, 100000 and 100000L give the same text, and so does one instant in two time zones.
#' @noRd
label_text <- function(labels) {
  if (is.numeric(labels)) {
    distinct <- unique(as.double(labels))
    # Fifteen digits hide rounding error in fractions, but would merge long identifiers.
    text <- sprintf(c("%.15g", "%.0f")[1 + (abs(distinct) >= 1e15 & !is.na(distinct))], distinct)
    replace(text, is.na(distinct), NA)[match(as.double(labels), distinct)]
  } else if (inherits(labels, "POSIXct")) {
    # The default format depends on the time zone, and on the other values.
    format(labels, "%Y-%m-%d %H:%M:%OS3", tz = "UTC")
  } else if (inherits(labels, "Date")) {
    format(labels)
  } else {
    as.character(labels)
  }
}

#' Find labels among the known ones by their value, even if their class or their format differs
#'
#' @param known Character: the known labels, from `label_text()`.
#' @param originals The column from which the known labels came, or `NULL`.
#' @return An integer vector, with `NA` for a label that is not known.
#' @noRd
match_labels <- function(labels, known, originals = NULL) {
  if (is_calendar(labels) && is_calendar(originals)) {
    labels <- align_calendar(labels, originals)
  }
  position <- match(label_text(labels), known)
  unmatched <- which(is.na(position) & !is.na(labels))
  if (length(unmatched) == 0 || (is_calendar(labels) && is_calendar(originals))) {
    return(position)
  }
  if (inherits(originals, "POSIXct")) {
    known <- originals[match(known, label_text(originals))]
  }
  values <- label_values(known)
  is_ambiguous <- values %in% values[duplicated(values)]
  position[unmatched] <- match(label_values(labels[unmatched]), replace(values, is_ambiguous, NA))
  position
}

#' Write labels in a canonical form: "1e+05" becomes "100000", and a date becomes its midnight
#' @noRd
label_values <- function(labels) {
  distinct <- unique(labels)
  iso <- "%Y-%m-%d %H:%M:%OS3"
  text <- trimws(if (inherits(labels, "POSIXct")) format(distinct, iso) else label_text(distinct))
  numbers <- suppressWarnings(as.numeric(text))
  is_number <- !is.na(numbers) & abs(numbers) < 2^53
  text[is_number] <- label_text(numbers[is_number])
  is_date <- grepl("^[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}([ T][0-9:.]+)?$", text)
  dates <- chartr("/T", "- ", text[is_date])
  for (pattern in c("%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%OS")) {
    # Each pattern reads more of the text than the one before it.
    read <- format(strptime(dates, pattern, tz = "UTC"), iso)
    text[is_date][!is.na(read)] <- read[!is.na(read)]
  }
  text[match(labels, distinct)]
}

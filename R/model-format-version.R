# Users save models and fits, so each records the version of the format in which it is stored. A
# change of format must raise this number and add a step to `upgrade()`.
format_version <- 1L

#' Bring a saved model or fit up to the current format, and refuse it if it is damaged
#' @noRd
upgrade <- function(x) {
  saved <- if (is.list(x)) x[["format_version"]]
  if (!is_number(saved)) {
    stop_damaged("it has no format version", class(x)[[1]])
  }
  if (saved > format_version) {
    stop_crosscov(c(
      "This <{class(x)[[1]]}> was saved in format {saved}, and this crosscov reads up to format
       {format_version}.",
      i = "Update crosscov."
    ))
  }
  if (inherits(x, "cc_fit")) {
    x$model <- check_model(x[["model"]], "$model")
  }
  if (inherits(x, "cc_model")) check_intact(x) else x
}

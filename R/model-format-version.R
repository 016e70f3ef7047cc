# Models and fits are saved by users, so each carries the version of its layout. A change of layout
# raises the number and adds a step to `upgrade()`.
format_version <- 1L

#' A saved model or fit in today's layout, refused if it is damaged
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

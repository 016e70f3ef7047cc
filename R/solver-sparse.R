# Compactly supported models. The core chooses between a sparse and a dense factor at each
# parameter value, and checks the memory of either, since both depend on the support.

#' Whether the covariances of a resolved model vanish beyond a distance
#' @noRd
is_compact <- function(model) {
  core_value(core_is_compact(encode_model(model)))
}

storage_option <- function() {
  sparse <- getOption("crosscov.sparse")
  if (is.null(sparse)) {
    return("automatic")
  }
  if (check_flag(sparse, arg = "options(crosscov.sparse)")) "sparse" else "dense"
}

stop_overfull <- function(reason) {
  stop_crosscov(
    class = c("crosscov_overfull", "crosscov_memory"),
    c(
      "{reason}",
      i = "Shorten the {.arg range} or the {.arg support}, or use {.fn cc_vecchia}.",
      i = limit_advice()
    )
  )
}

#' Warn of supports that the search held back
#'
#' @param box A list from an objective's `describe()`, at the estimate.
#' @param labels Character: the names of the estimated parameters.
#' @noRd
check_supports <- function(box, labels) {
  held <- labels[abs(box$value / box$widest_support - 1) < 1e-6]
  if (length(held) > 0) {
    warn_crosscov(c(
      "{.var {held}} stopped at {signif(box$widest_support, 4)}, the longest support that is
       searched with so many values. The data ask for a longer one.",
      i = "Fit with {.code approx = cc_vecchia()}, or fix a longer {.arg range}."
    ))
  }
}

#' Compare fits of the same data
#'
#' Tabulates the likelihood of each fit and, given splits, its cross-validation scores on the same
#' splits, as Tables 2 and 3 of Genton and Kleiber (2015) do.
#'
#' @param ... Objects of class `cc_fit`, named as the table should name them, or one list of them.
#'   They must be likelihood fits of the same values by the same method, and REML fits must share
#'   their trend. A fit that did not converge gives a warning.
#' @param folds,holdout,repeats,seed,variables,refit,by As in [cc_cv()]. Without `folds` or
#'   `holdout` there are no scores.
#' @return A data frame with the lowest AIC first: `model`, `df`, `logLik`, `AIC`, `BIC` and, given
#'   splits, `rmse_<variable>` and `crps_<variable>`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 6.
#' @examples
#' joint <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 0, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' apart <- update(joint, model = cc_independent() + cc_nugget())
#' cc_compare(joint, apart, holdout = 0.25, repeats = 20, seed = 1)
#' @export
cc_compare <- function(
  ...,
  folds = NULL,
  holdout = NULL,
  repeats = 1,
  seed = NULL,
  variables = NULL,
  refit = FALSE,
  by = "site"
) {
  fits <- list(...)
  expressions <- as.list(substitute(list(...)))[-1]
  if (length(fits) == 1 && rlang::is_bare_list(fits[[1]])) {
    expressions <- fits <- fits[[1]]
  }
  if (length(fits) == 0) {
    stop_crosscov("There is no fit to compare.")
  }
  fits <- named_fits(fits, expressions)
  table <- cbind(model = names(fits), likelihood_table(fits))
  if (!is.null(folds) || !is.null(holdout)) {
    table <- cbind(
      table,
      score_table(fits, folds %||% "loo", holdout, repeats, variables, refit, seed, by)
    )
  } else if (!all(missing(repeats), is.null(variables), missing(refit), missing(by))) {
    stop_crosscov("Scores need splits: give {.arg folds} or {.arg holdout}.")
  }
  table <- table[order(table$AIC), ]
  rownames(table) <- NULL
  table
}

#' The scores of every fit on the same splits
#' @noRd
score_table <- function(fits, folds, holdout, repeats, variables, refit, seed, by) {
  if (is.list(folds)) {
    check_same_rows(fits)
  }
  seed <- seed %||% sample.int(.Machine$integer.max, 1)
  row <- function(f) {
    scores <- cc_cv(f, folds, holdout, repeats, variables, refit, seed, by = by)$scores
    names <- paste0(c("rmse_", "crps_"), rep(scores$variable, each = 2))
    stats::setNames(c(rbind(scores$rmse, scores$crps)), names)
  }
  rows <- lapply(fits, row)
  do.call(rbind, lapply(rows, `[`, names(rows[[1]])))
}

check_same_rows <- function(fits) {
  rows <- lapply(fits, function(f) {
    unname(distinct_rows(cbind(f$observations$row, own_coordinates(f))))
  })
  if (length(unique(rows)) > 1) {
    stop_crosscov("The fits have their rows in different orders, so {.arg folds} cannot name rows.")
  }
}

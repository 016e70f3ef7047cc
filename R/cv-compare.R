#' Compare fits of the same data
#'
#' Tabulates the likelihood of each fit and, given splits, its cross-validation scores on the same
#' splits, as Tables 2 and 3 of Genton and Kleiber (2015) do.
#'
#' [Bayesian fits][cc_bayes] have the deviance information criterion `DIC` in place of `AIC` and
#' `BIC`, and lower is better. `logLik` is then its posterior mean, and `df` the effective number of
#' parameters. Chance in the draws moves DIC by about 1. Only scores compare such fits with others.
#'
#' @param ... Objects of class `cc_fit`, named as the table should name them, or one list of them.
#'   They must be likelihood fits of the same values by the same method, and REML fits must share
#'   their trend. A fit that did not converge gives a warning.
#' @param folds,holdout,repeats,seed,variables,refit,by,newdata,like As in [cc_cv()]. Without
#'   `folds`, `holdout`, `newdata` or `like` there are no scores. The folds for `like` are those of
#'   the first fit.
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
  by = "site",
  newdata = NULL,
  like = NULL
) {
  fits <- list(...)
  expressions <- as.list(substitute(list(...)))[-1]
  if (length(fits) == 1 && rlang::is_bare_list(fits[[1]])) {
    expressions <- fits <- fits[[1]]
  }
  if (length(fits) == 0) {
    stop_crosscov("There is no fit to compare.")
  }
  names(fits) <- fit_names(fits, expressions)
  has_scores <- !all(is.null(folds), is.null(holdout), is.null(newdata), is.null(like))
  table <- cbind(model = names(fits), comparison_criteria(fits, has_scores))
  if (has_scores) {
    folds <- folds %||% "loo"
    check_splitting(folds, holdout, repeats, refit, by, newdata, like)
    seed <- seed %||% if (is.null(newdata)) sample.int(.Machine$integer.max, 1)
    if (is.list(folds) || !is.null(like)) {
      check_same_rows(fits)
    }
    validate <- if (is.null(like)) {
      function(f) {
        cc_cv(f, folds, holdout, repeats, variables, refit, seed, by = by, newdata = newdata)
      }
    } else {
      first <- check_fit(fits[[1]])
      splits <- with_seed(seed, make_splits(first, folds, NULL, repeats, variables, like = like))
      function(f) validate_on_splits(check_fit(f), splits, first, refit)
    }
    table <- cbind(table, score_table(lapply(fits, validate)))
  } else if (!all(missing(repeats), is.null(variables), missing(refit), missing(by))) {
    stop_crosscov("Scores need splits: give {.arg folds} or {.arg holdout}.")
  }
  table <- table[order(table$AIC %||% table$DIC), ]
  rownames(table) <- NULL
  table
}

comparison_criteria <- function(fits, has_scores) {
  if (any(vapply(fits, is_bayesian, TRUE))) {
    return(posterior_comparison(fits, has_scores))
  }
  likelihood_table(check_comparison(Map(check_fit, fits, names(fits)), stop_crosscov))
}

#' Cross-validate a fit on the splits that were made for the fit `first`, which has the same rows
#'
#' Folds like some targets depend on the model and on its kind of distance, so one seed would not
#' give every fit the same ones.
#' @noRd
validate_on_splits <- function(f, splits, first, refit) {
  key <- function(x) {
    variable <- match(x$schema$variables, first$schema$variables)[x$observations$variable]
    as.double(x$observations$row) * length(first$schema$variables) + variable
  }
  position <- match(key(first), key(f))
  if (anyNA(position)) {
    stop_crosscov("With {.arg like}, the fits must have the same rows and names of variables.")
  }
  splits$held <- lapply(splits$held, function(held) position[held])
  validate_fit_on(f, splits, refit, 0.95, "model")
}

#' The scores of some results of `cc_cv()`, with a row for each
#' @noRd
score_table <- function(results) {
  row <- function(result) {
    scores <- result$scores
    names <- paste0(c("rmse_", "crps_"), rep(scores$variable, each = 2))
    stats::setNames(c(rbind(scores$rmse, scores$crps)), names)
  }
  rows <- lapply(results, row)
  do.call(rbind, lapply(rows, `[`, names(rows[[1]])))
}

check_same_rows <- function(fits) {
  rows <- lapply(fits, function(f) {
    unname(distinct_rows(cbind(f$observations$row, own_coordinates(f))))
  })
  if (length(unique(rows)) > 1) {
    stop_crosscov("The fits have their rows in different orders, so they cannot share these folds.")
  }
}

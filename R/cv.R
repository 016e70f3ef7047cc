#' Cross-validation
#'
#' Holds data out, predicts them from the rest, and scores the predictions and their errors.
#'
#' Whole sites are held out, in all replicates and at all times, or with `by = "time"` whole
#' times. With `variables`, the other variables stay, which shows what they add.
#' A list in `folds` holds out exactly the rows that it names. The name of a column, such as the
#' drill hole or the survey line, holds out each of its groups in turn; rows where it is `NA` are
#' always kept.
#'
#' The trend is estimated again in every split. The covariance parameters are those of the fit
#' unless `refit = TRUE`, so scores are a little optimistic, and more so with the empirical
#' standard deviations of [cc_varying()]. In return all splits share the work of one factorisation.
#'
#' # Folds like the targets
#' The error of a prediction grows with its distance from the data. A site that is held out at
#' random usually keeps close neighbours, so the scores flatter a map that must fill a cloud or
#' reach between clusters of samples. Give the places that you will predict as `like`. Patches of
#' sites are then held out together, and their sizes are chosen so that held-out sites lie about as
#' far from the kept data as those targets lie from all the data (Linnenbrink et al. 2024).
#'
#' The result prints both sets of distances, and those of random folds. Its `mismatch` is the mean
#' difference from the distances of the targets, both taken in increasing order. A message says so
#' if no folds reach far enough, as when the targets lie well outside the surveyed area. Few large
#' patches make the scores depend on the seed, and `repeats` steadies them. Matching distances
#' cannot help if the field itself is different in the gaps.
#'
#' `like` needs only coordinates and any time. A raster's cells are targets unless they are `NA` in
#' every layer, so mask those that you will not predict. A polygon stands for points spread over it.
#' Distances are straight lines, in km for longitude and latitude. With times, the fitted model
#' converts a time lag into a distance, and a site is held out only at some times. With replicates,
#' distances are measured within each, and a site is held out only in some; targets without the
#' replicate column count for all. If the variables were measured at different sites, name the one
#' of interest in `variables`: the distances are then to its data.
#'
#' # A test set
#' With `newdata`, nothing is held out. Its values are predicted from all the data of the fit, and
#' never from each other. It is laid out like those data, and its `NA` values are passed over. If
#' the fit has `error_sd`, the known errors of the test values are part of their standard errors.
#'
#' # Local co-kriging
#' `neighbours`, `max_distance` and `trend` score the local co-kriging of
#' [predict()][predict.cc_fit], as gstat's `krige.cv()` does with `nmax` and `maxdist`. Where it
#' needs the trend of the whole survey, that is estimated without the held-out values. For over 300
#' values and over 20 splits, small splits share such an estimate, which leaves out all of them: up
#' to about 5% of the data.
#'
#' # Scores
#' Each pools the held-out values of a repeat, and is then averaged over the repeats.
#'
#' | score | meaning | ideal |
#' |---|---|---|
#' | `rmse`, `mae` | root mean squared and mean absolute error | low |
#' | `bias` | mean of predicted less observed | 0 |
#' | `msse` | mean squared error in units of the standard error | 1 |
#' | `crps` | continuous ranked probability score | low |
#' | `log_score` | mean negative log predictive density | low |
#' | `coverage` | share of values within the prediction interval | `level` |
#'
#' # Transforms and families
#' Scores are on the scale of the data, from the whole predictive distribution (see [cc_responses]).
#' For a count, `log_score` uses its probability, and `coverage` exceeds `level` because the limits
#' are whole numbers. For a logical variable or a class, `crps` is the Brier score. The parts of a
#' composition and the classes of a factor are held out together, and scored one by one.
#'
#' A censored value enters `log_score` by its probability. For `rmse`, `mae` and `crps` the
#' prediction is cut off at the value's limit. `bias`, `msse` and `coverage` take their expected
#' values beyond the limit, under the model. `predictions` then has a column `censored`.
#'
#' The approximation for censored values and families is made anew in each split. With over 50
#' splits that each hold out at most 2% of the values, that of the fit is kept, unless it has a
#' factor or a composition.
#'
#' @param f A `cc_fit`.
#' @param folds `"loo"` to leave out one site at a time, a number of random folds, the name of a
#'   column of the data, or a list of vectors of row numbers. With `like` it is the number of folds,
#'   by default 10.
#' @param holdout A number between 0 and 1: hold out this share of the sites at random, in place of
#'   `folds`. Over the repeats, every site is held out equally often.
#' @param repeats An integer: how often random folds or hold-outs are drawn.
#' @param variables Character: the variables to hold out, or to score in `newdata`. By default, all.
#' @param refit Logical: estimate the covariance parameters again in every split?
#' @param seed `NULL` or a whole number, as in [simulate()][simulate.cc_fit].
#' @param ... Must be empty.
#' @param level A number: the coverage of the prediction intervals.
#' @param by A string: `"site"`, or `"time"` for `folds` and `holdout` to count times. The kept
#'   times lie on both sides; for forecasts, give [predict()][predict.cc_fit] the past as `data`.
#' @param newdata A test set: a data frame or spatial points with observed values.
#' @param like The targets of the map to be judged, in any class that
#'   [predict()][predict.cc_fit] takes as `newdata`.
#' @inheritParams predict.cc_fit
#' @return A `cc_cv`, which [plot()][plot.cc_cv] diagnoses: a list of the data frames `scores`, with
#'   a row for each variable, and `predictions`, with the `repetition`, `fold`, `row`, `variable`,
#'   `observed`, `predicted` and `se` of each held-out value, and for [cc_student()] its `df`.
#'   For [cc_elliptical()], `weight` is the expected \eqn{1 / U} of its replicate. Folds from a
#'   column add its label as `group`. For a test set, `row` is that of `newdata`. With `like`, the
#'   matrix `distances` summarises the distances to the nearest data.
#' @references Linnenbrink, J., Milà, C., Ludwig, M. and Meyer, H. (2024). KNNDM CV: k-fold
#'   nearest-neighbour distance matching cross-validation for map accuracy estimation.
#'   *Geoscientific Model Development* 17, 5897-5912.
#' @examples
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' cc_cv(f)
#' cc_cv(f, holdout = 0.25, repeats = 20, variables = "pressure", seed = 1)
#'
#' # How good is a map of the whole region, the sea included?
#' region <- expand.grid(lon = seq(-130, -115, 0.5), lat = seq(41, 51, 0.5))
#' cc_cv(f, like = region, seed = 1)
#'
#' # A separate test set
#' training <- update(f, data = pacific_northwest[-(1:30), ])
#' cc_cv(training, newdata = pacific_northwest[1:30, ])
#' @export
cc_cv <- function(
  f,
  folds = "loo",
  holdout = NULL,
  repeats = 1,
  variables = NULL,
  refit = FALSE,
  seed = NULL,
  ...,
  level = 0.95,
  by = "site",
  newdata = NULL,
  like = NULL,
  neighbours = NULL,
  max_distance = NULL,
  trend = NULL,
  scale = "model"
) {
  check_no_dots(...)
  f <- check_fit(f)
  level <- check_proportion(level)
  check_splitting(folds, holdout, repeats, refit, by, newdata, like)
  splits <- if (is.null(newdata)) {
    with_seed(seed, make_splits(f, folds, holdout, repeats, variables, by, like))
  }
  local <- list(neighbours = neighbours, max_distance = max_distance, trend = trend)
  validate_fit_on(f, splits, refit, level, scale, local, newdata, variables)
}

#' Refuse arguments of `cc_cv()` that belong to different ways of splitting the data
#' @noRd
check_splitting <- function(folds, holdout, repeats, refit, by, newdata, like) {
  is_given <- c(
    folds = !identical(folds, "loo"),
    holdout = !is.null(holdout),
    repeats = check_count(repeats) > 1,
    refit = check_flag(refit),
    by = check_choice(by, c("site", "time")) != "site",
    like = !is.null(like)
  )
  given <- names(which(is_given))
  if (!is.null(newdata) && length(given) > 0) {
    stop_crosscov(
      "{.arg newdata} is a test set, so the data are not split: leave out {.arg {given}}."
    )
  }
  if (all(is_given[c("folds", "holdout")])) {
    stop_crosscov("Give {.arg folds} or {.arg holdout}, not both.")
  }
  clashing <- intersect(given, c("holdout", "by"))
  if (!is.null(like) && length(clashing) > 0) {
    stop_crosscov("{.arg like} chooses the folds itself: leave out {.arg {clashing}}.")
  }
}

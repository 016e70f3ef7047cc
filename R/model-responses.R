# A response says how one observed variable, or one group of them, arises from latent Gaussian
# fields. This file has the constructors that users give to `fit()`, and the node that carries the
# parameters of the responses in a model.

#' Skewed, censored and counted data
#'
#' @description
#' Most measurements are not Gaussian. With the arguments `transform`, `censored`, `limits`,
#' `family` and `trials` of [fit()][fit.cc_model], the model describes a *latent* Gaussian field for
#' each variable, and the data follow from that field. Any model works with any kind of data, and
#' variables of different kinds can be fitted together. Each argument takes one value for all the
#' variables that it suits, or is named by variable.
#'
#' | data | arguments |
#' |---|---|
#' | skewed amounts | `transform = "log"`, `"sqrt"`, `"boxcox"` or `"normal_scores"` |
#' | parts of a total | `transform = "composition"` |
#' | values below a detection limit | `censored = "column"` |
#' | values that pile up at a bound | `limits = c(0, Inf)` |
#' | counts | `family = poisson()` or `cc_negative_binomial()`, with `offset(log(effort))` |
#' | presence, or successes in trials | a logical response; `family = binomial()` with `trials` |
#' | classes | a factor as the response |
#' | positive amounts | `family = Gamma("log")` |
#' | a few wild values | `family = cc_student_errors()` |
#'
#' The trend, the covariance parameters, [fitted()] and [residuals()] are on the latent scale.
#' [predict()][predict.cc_fit], [simulate()][simulate.cc_fit] and [cc_cv()] work on the scale of the
#' data, unless you give them `scale = "latent"`. See [cc_transform()] for transforms and
#' compositions, and `vignette("responses")` for examples.
#'
#' # Censoring and limits
#' `censored` names a column. Where it is `TRUE` or `"left"`, the true value lies below the number
#' in the response, and where it is `"right"` it lies above. Other rows hold `FALSE` or `"none"`.
#' So each value can have its own detection limit. Predictions are of the true value, which may lie
#' below the limit.
#'
#' With `limits`, the value itself stops at a bound, as rain does at zero. A value at the bound says
#' only that the latent field lies beyond it. Predictions and draws stay within the limits, and
#' `threshold = 0` gives the probability of rain.
#'
#' # Families
#' Counts and `Gamma()` take the log link, and `binomial()` takes `"logit"`, `"probit"` or
#' `"cloglog"`. A nugget is part of the latent field, so it makes counts vary more than Poisson's
#' law allows. Leave it out with the other families, which have a spread of their own, and with a
#' single trial, which cannot determine it. If presence and absence form solid patches, the
#' likelihood rises for ever with the latent `sd`. The search then stops on a bound, at 10.
#'
#' `type = "observation"` predicts a new count or amount. `type = "signal"` predicts its expected
#' value without the nugget, which for `binomial()` is the probability of a success. A new count of
#' successes takes its trials from the same column of `newdata`, or else has one trial.
#'
#' A factor with \eqn{K} levels has \eqn{K - 1} latent fields, named after the first levels. The
#' first gives the probability of the first class, the second that of the second class if it is not
#' the first, and so on. The probabilities sum to one. They depend a little on the order of the
#' levels, so use the natural order if there is one. A draw is 1 for its class and 0 for the others.
#'
#' With `cc_student_errors()`, each value is the latent field plus an error from Student's t
#' distribution, which takes the place of the nugget. [augment()][cc_fit-tidiers] gives the weight
#' that each value keeps. For whole replicates that vary in their spread, see [cc_student()].
#'
#' # The approximation
#' Censored values and families have no exact likelihood. The fit uses expectation propagation, and
#' says so. It replaces each such value by a Gaussian one that gives the latent field the same mean
#' and variance there. This is more accurate than Laplace's approximation for small counts, binary
#' and censored data, and takes several times as long as a Gaussian fit. The error of each Student
#' value is integrated by Laplace's method, which can make the log-likelihood too high by 0.02 for
#' each value. Only `method = "ml"` and `"reml"` apply.
#'
#' @param size A positive number: the variance of a count with the mean \eqn{\mu} is
#'   \eqn{\mu + \mu^2 / size}. `NA` estimates it.
#' @param df A number, 2.001 or more: the degrees of freedom. `NA` estimates them, which needs
#'   several hundred values.
#' @param scale A positive number: the scale of the errors, in the unit of the variable. `NA`
#'   estimates it.
#' @param ... Must be empty.
#' @return A `cc_family`, for the argument `family` of [fit()][fit.cc_model]. Its estimates are
#'   among those of `coef(f, "covariance")`, with names such as `response:size[birds]`.
#' @references Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference.
#'   *Uncertainty in Artificial Intelligence* 17, 362-369.
#' @examples
#' summer <- subset(colorado, year == 1990)
#' summer$hot <- summer$tmax > 28
#' f <- fit(cc_separable("exponential"), hot ~ 1, summer, coords = c("lon", "lat"))
#' predict(f, data.frame(lon = -104.99, lat = 39.74))
#'
#' summer$tmin[5] <- summer$tmin[5] + 15
#' robust <- fit(cc_separable("exponential"), tmin ~ elevation, summer,
#'   coords = c("lon", "lat"), family = cc_student_errors()
#' )
#' subset(augment(robust), .outlier)
#' @name cc_responses
NULL

#' @rdname cc_responses
#' @export
cc_negative_binomial <- function(size = NA, ...) {
  check_no_dots(...)
  new_family("negative_binomial", "log", size = as_parameter(size, positive = TRUE, single = TRUE))
}

#' @rdname cc_responses
#' @export
cc_student_errors <- function(df = 4, scale = NA, ...) {
  check_no_dots(...)
  df <- as_parameter(df, single = TRUE)
  if (isTRUE(df < core_limits()$least_df)) {
    stop_crosscov(
      "{.arg df} must be at least {core_limits()$least_df} for a finite variance, not {df}.",
      class = "crosscov_invalid"
    )
  }
  scale <- as_parameter(scale, positive = TRUE, single = TRUE)
  new_family("student", "identity", scale = scale, df = df)
}

#' @param kind A string: a name in `response_kinds`.
#' @param ... The family's parameters, each a number or `NA`.
#' @noRd
new_family <- function(kind, link, ...) {
  parameters <- lapply(list(...), unname)
  structure(list(kind = kind, link = link, parameters = parameters), class = "cc_family")
}

response_kinds <- c(
  gaussian = "Gaussian",
  poisson = "Poisson",
  negative_binomial = "negative binomial",
  binomial = "binomial",
  gamma = "Gamma",
  student = "Student errors",
  classes = "classes",
  composition = "composition"
)

#' @export
print.cc_family <- function(x, ...) {
  values <- sprintf("%s = %s", names(x$parameters), unlist(x$parameters))
  cat(
    "Family: ",
    toString(c(response_kinds[[x$kind]], paste(x$link, "link"), values)),
    "\n",
    sep = ""
  )
  invisible(x)
}

#' Read one family as `glm()` takes it, or as this package makes it
#' @return A `cc_family`, which holds no functions and so can be saved.
#' @noRd
as_family <- function(family) {
  links <- list(
    gaussian = "identity",
    poisson = "log",
    binomial = c("logit", "probit", "cloglog"),
    Gamma = "log"
  )
  if (rlang::is_string(family, names(links))) {
    family <- getExportedValue("stats", family)
  }
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(error) family)
  }
  if (inherits(family, "cc_family") && rlang::is_string(family$kind, names(response_kinds))) {
    return(family)
  }
  name <- if (inherits(family, "family") && is.list(family)) family$family
  if (!rlang::is_string(name, names(links))) {
    stop_crosscov(c(
      "{.arg family} cannot be {name %||% describe_value(family)}.",
      i = 'Use {.code gaussian()}, {.code poisson()}, {.code binomial()}, {.code Gamma("log")},
           {.code cc_negative_binomial()} or {.code cc_student_errors()}.'
    ))
  }
  if (!isTRUE(family$link %in% links[[name]])) {
    stop_crosscov(c(
      "The {name} family cannot have the {.val {family$link}} link.",
      i = 'Use {.code {name}("{links[[name]][[1]]}")}, or a {.arg transform}.'
    ))
  }
  if (name == "Gamma") {
    new_family("gamma", "log", shape = NA_real_)
  } else {
    new_family(name, family$link)
  }
}

# This entry of the registry describes the node that `fit()` puts around the user's model. The user
# never makes one, so it is not among `families()`.
family_response <- list(
  title = function(node) describe_sum(node$children),
  layout = c(lambda = "plain", size = "plain", shape = "plain", scale = "plain", df = "plain"),
  traits = "spherical",
  arrays = function(node) list(centre = node$options$centre),
  law = function(node) {
    new_law(
      is_iterative = TRUE,
      check_estimator = function(method, observations) {
        if (!is_likelihood(method)) {
          stop_crosscov(c(
            '{.code method = "{method}"} needs Gaussian values, and a family, censoring, limits or a
             Box-Cox transform does not give them.',
            i = 'Use {.code method = "ml"} or {.code "reml"}.'
          ))
        }
      }
    )
  }
)

#' Put the node of the responses around a model, if the core has to know of them
#'
#' A fixed transform needs no node, because R applies it before the core sees the values.
#'
#' @param responses `NULL`, or a list from `learn_responses()`.
#' @param observations A list from `read_observations()`.
#' @noRd
with_responses <- function(model, responses, observations) {
  if (is.null(responses) || has_responses(model)) {
    return(model)
  }
  if (!is.null(ask_family(model$components[[1]], "law"))) {
    stop_crosscov(c(
      "{.fn cc_{model$components[[1]]$family}} takes no transform, family, censoring or limits.",
      i = if (law_of(model)$has_weights) {
        "For single wild values, use {.code family = cc_student_errors()} in its place."
      }
    ))
  }
  latent <- unlist(lapply(responses, `[[`, "latent"))
  owners <- latent_owners(responses)
  laws <- vapply(owners, core_law_name, "")
  if (all(laws == "gaussian") && all(observations$side == 0)) {
    return(model)
  }
  collect <- function(name) {
    unlist(stats::setNames(lapply(owners, function(x) x$parameters[[name]]), latent))
  }
  parameters <- Filter(length, lapply(rlang::set_names(names(family_response$layout)), collect))
  options <- stats::setNames(as.list(laws), paste0("law", seq_along(laws)))
  options$centre <- unname(vapply(owners, function(x) x$transform$centre %||% 0, 0))
  model$components <- list(new_node("response", parameters, options, model$components))
  model
}

#' The response to which each latent variable belongs, as a list
#' @noRd
latent_owners <- function(responses) {
  rep(responses, lengths(lapply(responses, `[[`, "latent")))
}

core_law_name <- function(response) {
  switch(
    response$kind,
    gaussian = if (identical(response$transform$type, "boxcox")) "boxcox" else "gaussian",
    composition = "gaussian",
    binomial = ,
    classes = response$link,
    response$kind
  )
}

has_responses <- function(model) {
  identical(model$components[[1]]$family, "response")
}

#' The model of the latent fields alone
#' @noRd
without_responses <- function(model) {
  if (has_responses(model)) {
    model$components <- model$components[[1]]$children
  }
  model
}

#' Give each response the values that its parameters have in a complete model
#' @noRd
complete_responses <- function(responses, model) {
  estimates <- if (has_responses(model)) model$components[[1]]$parameters
  lapply(responses, function(response) {
    for (name in names(response$parameters)) {
      response$parameters[[name]] <- estimates[[name]][[response$latent]]
    }
    response
  })
}

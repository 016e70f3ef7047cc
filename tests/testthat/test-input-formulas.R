data <- example_data()
data$soil <- factor(c("clay", "peat", "sand"))
data$positive <- exp(data$a)
targets <- random_targets()
targets$soil <- "sand"

test_that("trends are treated as lm() and predict.lm() treat them", {
  # With no spatial part, co-kriging is least squares.
  degree <- 3
  bend <- function(u) abs(u)^degree
  formulas <- list(
    a ~ poly(w, degree) + scale(x),
    a ~ splines::ns(w, 3) + splines::bs(y, df = 4, Boundary.knots = 0:1),
    a ~ soil * w + I(x > 0.5),
    a ~ 0 + ordered(soil) + bend(w),
    a ~ ordered(soil) + cut(x, c(0, 0.5, 1)),
    log(positive) ~ w + offset(2 * x),
    a ~ . - b - positive - year
  )
  newdata <- cbind(targets, b = 0, positive = 1, year = 1)
  for (formula in formulas) {
    f <- fit_example(data, formula, cc_nugget(1))
    plain <- lm(formula, data)
    expected <- predict(plain, newdata, se.fit = TRUE, scale = 1)
    expect_close(coef(f), coef(plain), 1e-9)
    expect_close(fitted(f), fitted(plain), 1e-9)
    expect_close(residuals(f), residuals(plain), 1e-9)
    expect_close(predicted(f, newdata, type = "signal"), expected[c("fit", "se.fit")], 1e-9)
    draws <- simulate(f, newdata = newdata, conditional = FALSE, type = "signal")
    expect_close(draws, expected$fit, 1e-9)
  }
})

test_that("an unseen level and a missing column are named", {
  f <- fit_example(data, cbind(a, b) ~ w + soil)
  expect_newdata_refused(f, transform(targets, soil = "loam"), "`soil` has the level \"loam\"")
  w <- targets$w
  expect_newdata_refused(f, targets[c(xy, "soil")], "no column `w`")
  expect_newdata_refused(f, targets[c("x", "w", "soil")], "no column `y`")
  expect_data_refused(data, "no column `depth`", cbind(a, b) ~ depth)
  expect_data_refused(data, "no column `c`", cbind(a, c) ~ 1)
})

test_that("a term that would ignore new data is refused, and a caller's vector acts as a column", {
  for (formula in c(cbind(a, b) ~ data$w, cbind(a, b) ~ I(x * data[["w"]]))) {
    expect_data_refused(data, "does not follow the rows", formula)
  }
  depth <- data$w
  f <- fit_example(data, cbind(a, b) ~ depth)
  expect_newdata_refused(f, data, "no column `depth`")
  expected <- predicted(fit_example(data), targets)
  expect_identical(predicted(f, transform(targets, depth = w)), expected)
})

test_that("a time among the covariates keeps the unit that the fit saw", {
  expected <- predicted(fit_example(data), targets)
  days <- function(table) as.difftime(table$w, units = "days")
  f <- fit_example(transform(data, w = days(data)))
  hours <- as.difftime(24 * targets$w, units = "hours")
  expect_close(predicted(f, transform(targets, w = hours)), expected, 1e-10)
  f <- fit_example(transform(data, w = as.Date("2020-01-01") + w))
  expect_close(predicted(f, transform(targets, w = as.Date("2020-01-01") + w)), expected, 1e-9)
  instants <- transform(targets, w = as.POSIXct("2020-01-01", tz = "UTC"))
  expect_newdata_refused(f, instants, "`w` was a <Date> in the fit.*<POSIXct>.*as.Date")
})

test_that("data that cannot determine a fit are refused by name", {
  expect_data_refused(transform(data, v = 2 * w), "`v` is collinear", cbind(a, b) ~ w + v)
  expect_data_refused(transform(data, w = 3), "`w` is collinear")
  expect_data_refused(transform(data, b = NA), "`b` has no values")
  expect_data_refused(data[1, ], "`a` has 1 value, too few for the 2 parameters")
  expect_data_refused(data[0, ], "no rows")
  expect_refused(fit_example(data[1:4, ], model = open_model()), "8 values, too few for 10")
  expect_refused(fit_example(transform(data, b = 7), model = open_model()), "`b` is constant")
  expect_refused(fit_example(transform(data, b = w), model = open_model()), "`b` is constant")
})

test_that("an infinite or absurd number is refused with its column and row", {
  f <- fit_example(data)
  for (value in c(Inf, -Inf, -.Machine$double.xmax)) {
    for (name in c("a", "x", "w")) {
      pattern <- sprintf("`%s` is .* in row 6", name)
      expect_data_refused(replace(data, name, replace(data[[name]], 6, value)), pattern)
      if (name != "a") {
        expect_newdata_refused(
          f,
          replace(targets, name, replace(targets[[name]], 6, value)),
          pattern
        )
      }
    }
  }
  data$positive[9] <- 0
  expect_data_refused(data, "`log\\(positive\\)` is infinite.*row 9", cbind(log(positive), b) ~ 1)
  expect_data_refused(data, "`log\\(positive\\)` is infinite.*row 9", cbind(a, b) ~ log(positive))
  expect_data_refused(data, "`log\\(a\\)` is undefined", cbind(log(a), b) ~ 1)
  expect_data_refused(data, "`log\\(w - 0.5\\)` is undefined", cbind(a, b) ~ log(w - 0.5))
})

test_that("numbers read as text are refused, with the column and an offending value", {
  spoil <- function(table, name, text, convert) {
    replace(table, name, list(convert(replace(as.character(abs(table[[name]])), 5, text))))
  }
  f <- fit_example(data, cbind(a, b) ~ poly(w, 2))
  for (text in c("1,5", "<0.01", "n/a")) {
    for (convert in list(identity, factor)) {
      pattern <- function(name) sprintf("`%s` holds.*row 5 is \"%s\"", name, text)
      for (name in c("a", "x", "w")) {
        expect_data_refused(spoil(data, name, text, convert), pattern(name))
      }
      spoilt <- spoil(data, "w", text, convert)
      formulas <- c(cbind(log(w), b) ~ 1, cbind(cbind(a, w)) ~ 1, a ~ log(w), a ~ I(2 * w))
      for (formula in c(formulas, a ~ poly(w, 2), a ~ offset(w), a ~ cbind(x, w), a ~ I(w))) {
        expect_refused(fit_example(spoilt, formula, open_model()), pattern("w"))
      }
      expect_newdata_refused(f, spoil(targets, "w", text, convert), pattern("w"))
      sites <- spoil(targets, "y", text, convert)
      expect_refused(simulate(example_model(), newdata = sites, coords = xy), pattern("y"))
      expect_refused(cc_covariance(example_model(), sites, coords = xy), pattern("y"))
    }
  }
  expect_data_refused(transform(data, a = factor(round(a))), "`a` holds a factor")
  coded <- transform(data, w = factor(c(10, 20, 50)))
  expect_data_refused(coded, "`w` holds a factor", cbind(a, b) ~ poly(w, 2))
  expect_data_refused(coded, "`w` holds a factor", cbind(a, as.numeric(w)) ~ 1)
  read <- fit_example(coded, a ~ as.numeric(as.character(w)), cc_nugget(1))
  expect_close(coef(read), coef(lm(data$a ~ rep(c(10, 20, 50), 20))), 1e-10)
  expect_data_refused(transform(data, w = c("1", "2.5", "n/a")), "row 3 is \"n/a\"")
  expect_data_refused(transform(data, a = "5 \xb5g"), "5 <b5>g")
})

test_that("categories that look like numbers stay categories", {
  for (labels in list(factor(1:12), c("0.5", "1.5"), c("1", "2a", "3"), c("<5", "5-10", ">10"))) {
    data$class <- labels
    f <- fit_example(data, a ~ class, cc_nugget(1))
    expect_close(coef(f), coef(lm(a ~ class, data)), 1e-10)
  }
})

test_that("names with spaces, accents, braces, backticks and percent signs stay text", {
  expected <- answers(data, targets, model = cc_separable(cc_shape("spherical", 1), 1, 0.5))
  sets <- list(
    c("east (m)", "north (m)", "h\u00f6he", "Pb mg/kg", "p\u00e9riode"),
    c("{x}", "{.val y", "{stop('w')}", "{1 + 1}", "b}{?s}"),
    c("%s", "100%", "%d%n", "`a`", "b`%s")
  )
  for (names in sets) {
    odd <- setNames(data[c(xy, "w", "a", "b")], names)
    newdata <- setNames(targets[c(xy, "w")], names[1:3])
    symbols <- lapply(names, as.name)
    formula <- eval(bquote(cbind(.(symbols[[4]]), .(symbols[[5]])) ~ .(symbols[[3]])))
    model <- cc_separable(cc_shape("spherical", 1), setNames(c(1, 1), names[4:5]), 0.5)
    expect_identical(answers(odd, newdata, formula, names[1:2], model), expected)

    f <- fit(open_model(), formula, odd, coords = names[1:2])
    expect_named(
      predict(f, newdata),
      c(names[1:2], t(outer(names[4:5], c("_pred", "_se"), paste0)))
    )
    expect_output(print(f), paste0(names[[4]], " 60, ", names[[5]], " 60"), fixed = TRUE)
    expect_output(print(summary(f)), paste0("sd[", names[[5]], "]"), fixed = TRUE)
    expect_identical(logLik(update(f, . ~ .)), logLik(f))
    expect_identical(cc_cv(f, variables = names[[5]])$scores$variable, names[[5]])
    table <- cc_compare(setNames(list(f), names[[1]]), folds = "loo")
    expect_identical(table[[paste0("rmse_", names[[4]])]], cc_cv(f)$scores$rmse[[1]])
    expect_identical(table$model, names[[1]])
    expect_true(paste0(".resid_", names[[5]]) %in% names(augment(f)))

    expect_mentioned <- function(code, name) {
      expect_error(code, name, fixed = TRUE, class = "crosscov_error")
    }
    expect_mentioned(predict(f, newdata[1:2]), names[[3]])
    expect_mentioned(predict(f, replace(newdata, 1, "n/a")), names[[1]])
    expect_mentioned(update(f, data = replace(odd, 5, 1)), names[[5]])
    expect_mentioned(update(f, data = replace(odd, 4, Inf)), names[[4]])
    expect_mentioned(update(f, model = cc_matern(smoothness = c(1, 101))), names[[5]])

    skip_if_not_installed("ggplot2")
    panels <- ggplot2::ggplot_build(ggplot2::autoplot(cc_cv(f)))$layout$layout$panel
    expect_identical(unique(sub("\n.*", "", panels)), names[4:5])
    built <- ggplot2::ggplot_build(cc_map(predict(f, newdata), what = "pred"))
    expect_identical(as.character(built$layout$layout$panel), paste0(names[4:5], ": prediction"))
  }
})

test_that("a misspelt argument is an error in every function", {
  f <- fit_example(data)
  expect_refused(cc_matern(smothness = 1), "`smothness`.*Did you mean `smoothness`")
  expect_refused(cc_shape("matern", smothness = 1), "Did you mean `smoothness`")
  expect_refused(cc_shape("matern", smoothness = 1, smoothness = 2), "given twice")
  expect_refused(predict(f, new_data = targets), "`new_data`.*Did you mean `newdata`")
  expect_refused(fit_example(data, control = list(itermax = 3)), "Did you mean `iter.max`")
  expect_refused(fit_example(data, start = list(matern = list(rnage = 1))), "Did you mean `range`")
  methods <- c("fit", "simulate", "predict", "update", "summary", "coef", "vcov", "confint")
  methods <- c(methods, "fitted", "residuals", "tidy", "glance", "augment")
  for (name in methods) {
    expect_refused(get(name)(if (name == "fit") open_model() else f, wrong = 1), "`wrong`")
  }
  expect_refused(simulate(example_model(), wrong = 1), "`wrong`")
  expect_refused(cc_compare(f, hold_out = 0.2), "`hold_out`")
  functions <- mget(grep("cc_", getNamespaceExports("crosscov"), value = TRUE), inherits = TRUE)
  for (name in setdiff(names(functions), c("cc_shape", "cc_compare"))) {
    # R itself refuses the argument if there are no dots.
    expect_error(functions[[name]](wrong = 1), "wrong")
  }
})

test_that("a time is refused by a model that would ignore it", {
  for (time in list(1, as.Date("2020-01-01"), as.POSIXct("2020-01-01", tz = "UTC"))) {
    data$day <- time + 1:60
    pattern <- "no component of the model depends on time"
    expect_data_refused(data, pattern, time = "day")
    expect_refused(simulate(example_model(), newdata = data, coords = xy, time = "day"), pattern)
    expect_refused(cc_covariance(example_model(), data, coords = xy, time = "day"), pattern)
  }
})

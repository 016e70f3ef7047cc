paper <- new.env()
source(system.file("paper", "tables.R", package = "crosscov"), local = paper)

test_that("Table 3 is reproduced", {
  shared_file("COTemp20040919.txt")
  result <- paper$table_3(cc_data("ushcn"))
  computed <- paper$like_printed(result$table, paper$printed_3, 94)
  expect_close(computed$logLik, paper$printed_3$logLik, 0.15)
  expect_close(computed[-(1:2)], paper$printed_3[-(1:2)], 0.08)
  expect_close(cc_parameters(result$fits$independent)$nugget$sd, c(3.116, 3.151), 0.001)
})

test_that("the fit stays on the bound, though an invalid model would be more likely", {
  shared_file("COTemp20040919.txt")
  stations <- cc_data("ushcn")
  f <- fit(cc_matern() + cc_nugget(c(3.116, 3.151)), cbind(tmin, tmax) ~ 0, stations)
  matern <- cc_parameters(f)$matern
  expect_close(matern$cor[1, 2], sqrt(prod(matern$smoothness)) / mean(matern$smoothness), 1e-12)
  expect_close(matern$cor[1, 2], 0.9866, 0.001)

  sigma <- cc_covariance(f, stations)
  is_cross <- outer(1:188 <= 94, 1:188 <= 94, "!=")
  invalid <- matern$cor[1, 2] + 0.002
  sigma[is_cross] <- sigma[is_cross] * invalid / matern$cor[1, 2]
  expect_gt(min(diag(chol(sigma))), 0)
  expect_gt(plain_gls(sigma, matrix(0, 188, 0), c(stations$tmin, stations$tmax))$ml, f$loglik)
  beyond <- cc_matern(
    sd = matern$sd,
    range = matern$range,
    smoothness = matern$smoothness,
    cor = invalid
  )
  expect_refused(update(f, model = beyond + cc_nugget(3)), "0\\.98")
})

test_that("a user's temperature file is matched to the cells", {
  precipitation <- expand.grid(lon = -100:-98, lat = 40:41, year = 1:3)
  own <- transform(precipitation, temperature = lon * lat * year, lon = lon + 1e-4)
  path <- withr::local_tempfile()
  write.csv(own[18:1, ], path)
  expect_close(
    paper$with_temperature(path, precipitation)$temperature,
    with(precipitation, lon * lat * (year - 2)),
    1e-9
  )
  write.csv(own[-1, ], path)
  expect_error(paper$with_temperature(path, precipitation), "every cell")
})

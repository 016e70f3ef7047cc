library(testthat)
library(crosscov)

test_check("crosscov")

# interface.txt lists what programs may rely on. Lines and arguments are added to it, never removed.

current_interface <- function() {
  methods <- getNamespaceInfo("crosscov", "S3methods")
  names <- c(getNamespaceExports("crosscov"), paste(methods[, 1], methods[, 2], sep = "."))
  lapply(mget(names, asNamespace("crosscov"), inherits = TRUE), function(f) names(formals(f)))
}

promised_interface <- function() {
  words <- strsplit(readLines(test_path("interface.txt")), "[(,) ]+")
  stats::setNames(lapply(words, `[`, -1), vapply(words, `[[`, "", 1))
}

# Arguments before the dots can be given by position, so those must keep their places.
keeps <- function(promised, current) {
  positional <- promised[cumsum(promised == "...") == 0]
  all(promised %in% current) && identical(current[seq_along(positional)], positional)
}

test_that("no function or argument is removed, renamed or moved", {
  promised <- promised_interface()
  is_kept <- unlist(Map(keeps, promised, current_interface()[names(promised)]))
  expect_equal(names(which(!is_kept)), character())
})

test_that("every function and argument is on the list", {
  current <- current_interface()
  unlisted <- Map(setdiff, current, promised_interface()[names(current)])
  expect_equal(unlist(unlisted), character())
})

test_that("the comparison notices each kind of break", {
  expect_true(keeps(c("a", "...", "c"), c("a", "b", "...", "d", "c")))
  expect_false(keeps(c("a", "b"), c("b", "a")))
  expect_false(keeps(c("a", "...", "c"), c("a", "...", "renamed")))
  expect_false(keeps("a", NULL))
})

# Serves one small file on this machine, with the cache in a new folder.
local_server <- function(frame = parent.frame()) {
  skip_if_not_installed("httpuv")
  served <- withr::local_tempdir(.local_envir = frame)
  writeLines("some data", file.path(served, "data.txt"))
  port <- httpuv::randomPort(host = "127.0.0.1")
  server <- httpuv::startServer("127.0.0.1", port, list(staticPaths = list("/" = served)))
  withr::defer(server$stop(), frame)
  withr::local_envvar(
    CROSSCOV_DATA = NA,
    R_USER_CACHE_DIR = withr::local_tempdir(.local_envir = frame),
    no_proxy = "127.0.0.1",
    .local_envir = frame
  )
  list(
    url = sprintf("http://127.0.0.1:%d/data.txt", port),
    stop = function() server$stop(),
    md5 = unname(tools::md5sum(file.path(served, "data.txt")))
  )
}

cached_files <- function() {
  list.files(tools::R_user_dir("crosscov", "cache"))
}

test_that("a file is downloaded once", {
  server <- local_server()
  expect_equal(readLines(obtain_file(server$url, server$md5)), "some data")
  server$stop()
  expect_equal(readLines(obtain_file(server$url, server$md5)), "some data")
  expect_equal(cached_files(), "data.txt")
})

test_that("a failure says where to put the file, and leaves nothing behind", {
  server <- local_server()
  expect_refused(
    obtain_file(server$url, strrep("0", 32)),
    "wrong checksum.*by hand.*crosscov/data.txt"
  )
  expect_refused(obtain_file(sub("data", "absent", server$url), server$md5), "failed.*by hand")
  server$stop()
  expect_refused(obtain_file(server$url, server$md5), "failed.*by hand")
  expect_length(cached_files(), 0)
})

test_that("the folder in CROSSCOV_DATA is checked too", {
  withr::local_envvar(CROSSCOV_DATA = withr::local_tempdir())
  expect_refused(cc_data("ushcn"), "CROSSCOV_DATA has no COTemp20040919.txt")
  writeLines("changed", file.path(Sys.getenv("CROSSCOV_DATA"), "COTemp20040919.txt"))
  expect_refused(cc_data("ushcn"), "wrong checksum")
})

test_that("the precipitation is the paper's window of the original file", {
  expected <- read.csv(shared_file("narccap_ecp2_precip_jja_1981_2004.csv"))
  actual <- cc_data("narccap_precipitation")
  expect_named(actual, c("lon", "lat", "year", "precipitation"))
  expect_close(actual[1:3], expected[2:4], 1e-5)
  expect_close(actual$precipitation, expected[[5]], 1e-7)
})

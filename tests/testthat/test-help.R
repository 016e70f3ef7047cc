skip_if_not(file.exists(system.file("help", "aliases.rds", package = "crosscov")), "no help pages")

page_of <- function(topic) {
  basename(as.character(utils::help((topic), package = "crosscov")))
}

test_that("the names that a user knows open the pages that explain them", {
  for (topic in c("fit", "cc_fit")) {
    expect_identical(page_of(topic), "fit.cc_model")
  }
  for (topic in c("tidy", "glance", "augment")) {
    expect_identical(page_of(topic), "cc_fit-tidiers")
  }
})

test_that("every reference has a title and a source after its authors", {
  references <- lapply(tools::Rd_db("crosscov"), function(page) {
    section <- page[vapply(page, attr, "", "Rd_tag") == "\\references"]
    text <- paste(as.character(structure(section, class = "Rd")), collapse = "")
    gsub("\\s+", " ", strsplit(text, "\n\\s*\n")[[1]])
  })
  references <- unlist(references)
  expect_gt(length(references), 30)
  is_whole <- grepl("[.] [A-Z][^.]{20,}[.] .*(\\\\emph|arXiv:|10[.][0-9]{4}/)", references)
  expect_identical(unname(references[!is_whole]), character())
})

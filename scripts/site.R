# Builds the pkgdown site in build/site, with the other pages that the README links to.

# pkgdown would otherwise look the package up online.
options(pkgdown.internet = FALSE)
pkgdown::build_site(install = FALSE, new_process = FALSE)

for (folder in c("docs", "inst")) {
  dir.create(file.path("build/site", folder), showWarnings = FALSE)
}
stopifnot(file.copy("inst/AUTHORS", "build/site/inst", overwrite = TRUE))
for (page in Sys.glob("docs/*.md")) {
  text <- gsub(".md)", ".html)", readLines(page, encoding = "UTF-8"), fixed = TRUE)
  source <- tempfile(fileext = ".md")
  writeLines(text, source, useBytes = TRUE)
  rmarkdown::pandoc_convert(
    source,
    from = "gfm",
    output = file.path(getwd(), "build/site", sub("md$", "html", page)),
    options = c("--standalone", "--metadata", paste0("pagetitle=", sub("^# ", "", text[[1]])))
  )
}

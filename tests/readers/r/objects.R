# Writes the files beside it, which have what rdata cannot write. It needs the package haven.
state <- factor(c("sun", NA, "grêle", "sun"), c("sun", "grêle", "snow"))
days <- data.frame(day = as.Date("2020-02-27") + c(0, 1, 2, 4), state)
nights <- data.frame(
  time = as.POSIXct("2020-01-01 23:00", tz = "Asia/Tokyo") + c(0, 2, 48) * 3600,
  wet = c(TRUE, FALSE, NA),
  length = as.difftime(c(2, 1, 1), units = "mins"),
  nested = I(list(1, 2, 3))
)
survey <- data.frame(
  wave = 1:4,
  home = haven::labelled_spss(c(2, 9, 1, 2), c(own = 1, rent = 2, refused = 9), na_values = 9)
)
songs <- matrix(c("a", "b", "b", "b", "a", NA), 2)
paths <- list(c("a", "b", "a"), c("b", "b"))
counts <- table(c("a", "a", "b"), c("b", "b", "a"))
helper <- function(x) x
save(helper, state, days, nights, survey, songs, paths, counts, file = "objects.RData")
saveRDS(list(days = days, survey = survey), "several.rds")
saveRDS(1:2000000000, "long.rds")

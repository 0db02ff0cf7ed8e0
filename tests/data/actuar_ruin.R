# Writes actuar_ruin.json: ruin probabilities by ruin() of the R package actuar
# (Dutang, Goulet and Pigeon), for the tests to compare with.
#     Rscript actuar_ruin.R > actuar_ruin.json
suppressMessages(library(actuar))
law <- function(prob, ...) list(prob = prob, rates = matrix(c(...), length(prob), byrow = TRUE))
exponential <- law(1, -1)
mixture <- law(c(1, 2) / 3, -0.5, 0, 0, -2)
erlang <- law(c(1, 0, 0), -3, 3, 0, 0, -3, 3, 0, 0, -3)
cyclic <- law(c(0.6, 0.1, 0.3), -4, 3, 0, 0, -5, 4, 2, 0, -6)
stages <- law(c(1, 0), -1.5, 1.5, 0, -3)
# The premium rate is 1 throughout; the waits are slowed to give a positive loading.
slower <- function(x, by) list(prob = x$prob, rates = x$rates / by)
cases <- list(
    list(exponential, slower(exponential, 1.2)), list(mixture, slower(exponential, 1.1)),
    list(erlang, slower(exponential, 1.5)), list(cyclic, slower(exponential, 1.3)),
    list(exponential, slower(stages, 1.25)), list(erlang, slower(erlang, 1.1)),
    list(mixture, slower(stages, 1.4)), list(cyclic, slower(mixture, 1.3))
)
u <- c(0, 0.5, 2, 7, 20)
row <- function(x) paste0("[", paste(sprintf("%.17g", x), collapse = ", "), "]")
json <- function(x) paste0("[", row(x$prob), ", [", paste(apply(x$rates, 1, row), collapse = ", "), "]]")
lines <- sapply(cases, function(case) {
    psi <- ruin(claims = "phase-type", par.claims = case[[1]], wait = "phase-type",
                par.wait = case[[2]], tol = 1e-15, maxit = 100000)
    sprintf('{"claims": %s, "waits": %s, "u": %s, "ruin": %s}',
            json(case[[1]]), json(case[[2]]), row(u), row(psi(u)))
})
cat("[\n", paste(lines, collapse = ",\n"), "\n]\n", sep = "")

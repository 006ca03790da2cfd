# Binary, continuous and count responses, as glm() names and reads them.

glm_families <- c(
  binomial = "binary", quasibinomial = "binary", gaussian = "continuous", poisson = "count",
  quasipoisson = "count"
)
glm_links <- c(binary = "logit", continuous = "identity", count = "log")

# Python's name for a family that is given as in glm(), or by that name.
family_name <- function(family) {
  if (is.null(family)) return(NULL)
  if (is.function(family)) family <- family()
  is_object <- inherits(family, "family")
  name <- if (is_object) family$family else family
  known <- c(glm_families, stats::setNames(nm = names(glm_links)))
  if (!is_string(name) || !name %in% names(known)) {
    refuse("family must be binomial, gaussian or poisson. A count's intervals allow for overdispersion.")
  }
  link <- glm_links[[known[[name]]]]
  if (is_object && family$link != link) {
    refuse(
      "The link ", quoted(family$link), " is not supported: ", name, " takes only ", quoted(link), ". For ",
      "another scale, give type to fdd_average_effect() or predict()."
    )
  }
  known[[name]]
}

# What the offsets sum to is the log of this expression.
exposure_of <- function(offsets, family) {
  if (!length(offsets)) return(NULL)
  if (!identical(family, "count")) {
    refuse("Only family = poisson takes an offset, the log of the time at risk. Give it as a covariate.")
  }
  offset <- sum_of(offsets)
  if (head_name(offset) == "log" && length(offset) == 2) offset[[2]] else call("exp", offset)
}

# Of a factor's two levels, glm() models the second.
modelled_level <- function(response, family) {
  if (identical(family, "binary") && is.factor(response)) utils::tail(levels(droplevels(response)), 1)
}

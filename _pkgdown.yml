destination: build/site

template:
  bootstrap: 5

articles:
  - title: Guides
    navbar: ~
    contents: [crosscov, choosing, responses, bayes, gstat, spacetime, large-data]
  - title: The paper's tables
    navbar: The paper's tables
    contents: [table3, table2]

reference:
  - title: Fit, predict and simulate
    contents:
      - fit.cc_model
      - predict.cc_fit
      - simulate.cc_fit
      - cc_map
  - title: Skewed, censored, counted and averaged data
    contents:
      - cc_responses
      - cc_transform
      - cc_support
  - title: Bayesian fits
    contents:
      - cc_bayes
      - cc_prior
  - title: Extremes
    contents:
      - cc_max_stable
      - cc_return_level
      - cc_extremal
  - title: Read a fit
    contents:
      - cc_fit-methods
      - cc_fit-tidiers
      - cc_model
      - cc_surfaces
      - update.cc_fit
  - title: Models
    contents:
      - cc_models
      - cc_product
      - cc_shape
      - cc_nugget
      - cc_random
  - subtitle: Stationary
    contents:
      - cc_matern
      - cc_lmc
      - cc_separable
      - cc_independent
      - cc_latent
      - cc_conditional
      - cc_convolution
      - cc_cauchy
      - cc_powered_exponential
      - cc_spde
      - cc_spartan
      - cc_compact
  - subtitle: Vector fields and physical laws
    contents:
      - cc_divergence_free
      - cc_geostrophic
      - cc_gradient
      - cc_closure
  - subtitle: Nonstationary, and beyond the plane
    contents:
      - cc_intrinsic
      - cc_varying
      - cc_deformed
      - cc_smooth_covariance
      - cc_axial
      - cc_spacetime
      - cc_dynamic
      - cc_diffusion
      - cc_car
  - subtitle: Wrappers
    contents:
      - cc_anisotropic
      - cc_lagged
      - cc_tapered
      - cc_student
      - cc_elliptical
  - title: Evaluate a model
    contents:
      - cc_covariance
      - cc_loglik
      - cc_spectrum
      - cc_check
      - as_cc_model
  - title: Explore data
    contents:
      - cc_empirical
      - cc_coherence
      - cc_test_symmetry
      - cc_test_stationarity
      - plot.cc_empirical
      - plot.cc_spectrum
  - title: Compare models
    contents:
      - cc_cv
      - cc_compare
      - anova.cc_fit
      - plot.cc_cv
  - title: Large data
    contents:
      - cc_vecchia
      - cc_low_rank
      - cc_clusters
  - title: Data and options
    contents:
      - colorado
      - pacific_northwest
      - cc_data
      - crosscov-package

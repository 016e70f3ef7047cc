//! The numerical core of crosscov, which knows nothing of R.
//!
//! Observations are a response law applied to a trend plus a latent Gaussian field. A model lowers
//! to the prior of that field and to the law. A solver factorises the Gaussian part, and inference
//! combines solver and law into likelihoods, predictions, cross-validations and draws.
//!
//! Each module is a layer, which may use only layers listed before it. `tests/architecture.rs`
//! enforces this.
//!
//! | Layer | Purpose |
//! |---|---|
//! | [`numerics`] | Differentiation, linear algebra, special functions, threads and errors |
//! | [`geometry`] | Sites, trees, lattices, graphs and the sphere |
//! | [`data`] | Observations, grouped so that replicates share their factorisations |
//! | [`response`] | How the observations depend on the latent field |
//! | [`model`] | From parameters to a prior and a response law |
//! | [`kernel`] | From a prior's terms to covariances and their derivatives |
//! | [`solver`] | Gaussian systems. A solver uses no response law |
//! | [`inference`] | Likelihoods, co-kriging, cross-validation and simulation |
//! | [`explore`] | Empirical estimates, spectra and checks of definiteness |

pub mod data;
pub mod explore;
pub mod geometry;
pub mod inference;
pub mod kernel;
pub mod model;
pub mod numerics;
pub mod response;
pub mod solver;

pub use numerics::error::{Error, Result};

#[cfg(test)]
mod tests;

//! The numerical core of crosscov. It knows nothing of R.
//!
//! A [`model::Model`] lowers its parameters to a list of terms, a [`kernel::Kernel`] turns those
//! into tiles of covariances and derivatives, and the solver in [`dense`] builds likelihoods,
//! co-kriging and simulation from tiles alone. Solvers know no family, and families no solver.

pub mod data;
pub mod dense;
pub mod dual;
pub mod empirical;
pub mod error;
pub mod geometry;
pub mod inference;
pub mod job;
pub mod kernel;
pub mod linalg;
pub mod model;
pub mod objective;
mod simd;
pub mod special;
pub mod spectrum;

pub use error::{Error, Result};

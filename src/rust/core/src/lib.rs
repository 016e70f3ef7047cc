//! The numerical core of crosscov. It knows nothing of R.
//!
//! A [`model::Model`] lowers its parameters to a list of terms, a [`kernel::Kernel`] turns those
//! into tiles of covariances and derivatives, and the solvers build likelihoods,
//! co-kriging and simulation from those alone. Solvers know no family, and families no solver.
//! A model for areas has a precision matrix in place of a kernel, and the solver [`areal`].

pub mod areal;
pub mod batch;
pub mod data;
pub mod definiteness;
pub mod dual;
pub mod empirical;
pub mod error;
pub mod exact;
pub mod geometry;
pub mod inference;
pub mod job;
pub mod kernel;
pub mod linalg;
pub mod local;
pub mod model;
pub mod neighbours;
pub mod objective;
mod simd;
pub mod simulation;
pub mod smoothing;
pub mod solver;
pub mod sparse;
pub mod special;
pub mod spectrum;
pub mod vecchia;

pub use error::{Error, Result};

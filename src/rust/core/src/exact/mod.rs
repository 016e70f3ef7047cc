//! The exact solver. Its Cholesky factors are dense, or those of [`crate::sparse`].

mod contraction;
mod dense;
mod factor;
mod kriging;
mod likelihood;
mod mixing;
mod precision;
mod regression;
mod simulation;
mod validation;

pub use likelihood::likelihood;
pub use regression::Regression;
pub use simulation::{signal_root, simulate, simulate_conditionally};
pub use validation::cross_validate;

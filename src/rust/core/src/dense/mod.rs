//! The exact solver, on dense Cholesky factors.

mod contraction;
mod kriging;
mod likelihood;
mod regression;
mod simulation;
mod validation;

pub use likelihood::likelihood;
pub use regression::Regression;
pub use simulation::{Draws, simulate, simulate_conditionally};
pub use validation::cross_validate;

//! The exact solver, on dense Cholesky factors.

mod contraction;
mod kriging;
mod likelihood;
mod ordinary;
mod regression;
mod simulation;
mod validation;

pub use kriging::{predict, predict_blocks};
pub use likelihood::likelihood;
pub use ordinary::ordinary_trend;
pub use regression::Regression;
pub use simulation::{Draws, simulate, simulate_conditionally};
pub use validation::cross_validate;

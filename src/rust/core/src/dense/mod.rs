//! The exact solver, on dense Cholesky factors.

mod contraction;
mod kriging;
mod likelihood;
mod ordinary;
mod regression;
mod simulation;
mod validation;

pub use kriging::{Prediction, predict};
pub use likelihood::{Likelihood, Method, Order, likelihood};
pub use ordinary::ordinary_trend;
pub use regression::Regression;
pub use simulation::{simulate, simulate_conditionally};
pub use validation::{Validation, cross_validate};

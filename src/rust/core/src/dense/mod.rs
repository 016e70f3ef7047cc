//! The exact solver, on dense Cholesky factors.

mod contraction;
mod kriging;
mod likelihood;
mod regression;
mod simulation;

pub use kriging::{Prediction, predict};
pub use likelihood::{Likelihood, Method, Order, likelihood};
pub use regression::Regression;
pub use simulation::{Draws, simulate, simulate_conditionally};

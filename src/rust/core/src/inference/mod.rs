//! What every solver gives, and the steps that they share.

mod blocks;
mod collocated;
mod likelihood;
mod normal_equations;
mod prediction;
mod splits;

pub use blocks::Blocks;
pub use collocated::collocate;
pub use likelihood::{Evaluation, Likelihood, Method, Order};
pub use normal_equations::{NormalEquations, standardise};
pub use prediction::{Marginals, Prediction, Predictor, prior};
pub use splits::{Removal, Validation, removals};

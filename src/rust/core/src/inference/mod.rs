//! What every solver gives, and the steps that they share.

mod blocks;
mod collocated;
mod innovations;
mod likelihood;
mod normal_equations;
mod prediction;
mod splits;
mod student;

pub use blocks::Blocks;
pub use collocated::{Measurements, collocate};
pub use innovations::{Innovations, Ledger, assemble};
pub use likelihood::{Evaluation, Likelihood, Method, Order, STEERING_REPLICATES};
pub use normal_equations::{NormalEquations, standardise};
pub use prediction::{Marginals, Prediction, Predictor, prior};
pub use splits::{Removal, Validation, removals};
pub use student::{Moments, Tails};

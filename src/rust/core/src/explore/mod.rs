//! Exploratory tools describe data or a model without fitting one to the other.

pub mod definiteness;
pub mod empirical;
pub mod smoothing;
pub mod spectrum;

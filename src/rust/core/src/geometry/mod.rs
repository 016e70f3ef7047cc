//! Where the observations are.

mod interpolation;
mod points;
pub mod sphere;

pub use interpolation::inverse_distance;
pub use points::{Group, Location, Points, Sites, close_pairs, diameter, squared_distance};

//! Where the observations are.

mod points;
pub mod sphere;

pub use points::{Group, Location, Points, Sites, close_pairs, diameter, squared_distance};

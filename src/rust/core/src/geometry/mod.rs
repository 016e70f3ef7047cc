//! Where the observations are.

mod graph;
mod interpolation;
mod lattice;
mod max_min;
mod points;
pub mod sphere;
mod tree;

pub use graph::Graph;
pub use interpolation::inverse_distance;
pub use lattice::Lattice;
pub use points::{
    Event, Group, Location, Points, Sites, close_pairs, diameter, dot, squared_distance,
};
pub use tree::{Found, Query, Tree, by_place};

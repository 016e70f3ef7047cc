//! Geometry describes where observations are, and finds the ones that are near each other.

mod distinct;
mod folds;
mod graph;
mod interpolation;
mod lattice;
mod max_min;
mod points;
mod regions;
pub mod sphere;
mod tree;

pub use distinct::{DistinctPoints, compare_sites};
pub use folds::{MatchedFolds, match_folds};
pub use graph::{Graph, GraphEntry};
pub use interpolation::inverse_distance;
pub use lattice::Lattice;
pub use points::{
    Event, Group, Location, PointKey, Points, Sites, close_pairs, diameter, dot, squared_distance,
};
pub use regions::{Regions, WeightedNodes};
pub use tree::{Neighbour, Query, Tree, by_place};

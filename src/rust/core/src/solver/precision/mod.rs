//! The exact solver for models of areas works with sparse factors of precision matrices.
//!
//! The first coordinate of a site is the number of its area, counted from one. A *cell* is one
//! variable in one area, and vectors over all cells are stacked by variable.

mod derivatives;
mod field;
mod kriging;
mod system;

pub use field::{ArealField, GraphAnalyses};
pub use system::PrecisionSystem;

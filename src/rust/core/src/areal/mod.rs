//! The exact solver for models of areas, from sparse factors of precision matrices.
//!
//! The first coordinate of a site is the number of its area, from one. Vectors over all areas are
//! stacked by variable, and a position in one is a *cell*.

mod field;
mod kriging;
mod likelihood;
mod regression;
mod system;
mod validation;

pub use field::{Field, Plans};
pub use kriging::{predict, simulate};
pub use likelihood::likelihood;
pub use validation::cross_validate;

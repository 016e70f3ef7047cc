//! The Matérn correlation: exactly by quadrature, and quickly from a table or a closed form.

pub mod half_integer;
pub mod matern;
pub mod matern_surface;
pub mod matern_table;

/// A correlation and its derivatives at one squared scaled distance `u`: the value, `u` times the
/// derivative in `u`, and the derivatives in the two shape parameters. A Matérn has one, and its
/// last lane is the derivative of the second by the smoothness.
pub type Jet = [f64; 4];

/// Every correlation at distance zero.
pub const ORIGIN: Jet = [1.0, 0.0, 0.0, 0.0];

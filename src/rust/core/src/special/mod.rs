//! The Matérn correlation: exactly by quadrature, and quickly from a table or a closed form.

pub mod half_integer;
pub mod matern;
pub mod matern_table;

/// A correlation and its derivatives at one squared scaled distance `u`: the value, `u` times the
/// derivative in `u`, and the derivatives in the two shape parameters.
pub type Jet = [f64; 4];

/// Every correlation at distance zero.
pub const ORIGIN: Jet = [1.0, 0.0, 0.0, 0.0];

//! The Matérn correlation is evaluated exactly by quadrature, and quickly from a table or a closed
//! form. The normal distribution's tail serves censored and binary data.

pub mod half_integer;
pub mod matern;
pub mod matern_surface;
pub mod matern_table;
pub mod mittag_leffler;
pub mod normal;
mod table;

/// A jet is a correlation with its derivatives at one squared scaled distance `u`. Its entries are
/// the value, `u` times the derivative in `u`, and the derivatives in the two shape parameters. A
/// Matérn has only one shape parameter, so its last entry is the derivative of the second entry by
/// the smoothness.
pub type Jet = [f64; 4];

/// The jet of every correlation at distance zero.
pub const ORIGIN: Jet = [1.0, 0.0, 0.0, 0.0];

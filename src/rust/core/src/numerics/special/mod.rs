//! The Matérn correlation is evaluated exactly by quadrature, and quickly from a table or a closed
//! form. Other correlations that need more than a line have a module each. The normal
//! distribution's tail serves censored and binary data.

pub mod bessel;
pub mod compact;
pub mod diffusion;
pub mod elementary;
pub mod half_integer;
pub mod matern;
pub mod matern_surface;
pub mod matern_table;
pub mod mittag_leffler;
pub mod normal;
pub mod spartan;
pub mod student;
mod table;

/// A jet is a correlation with its derivatives at one squared scaled distance `u`. Its entries are
/// the value, `u` times the derivative in `u`, and the derivatives in the two shape parameters. A
/// Matérn has only one shape parameter, so its last entry is the derivative of the second entry by
/// the smoothness.
pub type Jet = [f64; 4];

/// A correlation whose log is below this becomes zero, because subnormal products slow a
/// factorisation down.
pub const LOG_NEGLIGIBLE: f64 = -256.0;

/// The jet of every correlation at distance zero.
pub const ORIGIN: Jet = [1.0, 0.0, 0.0, 0.0];

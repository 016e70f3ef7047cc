//! These limits on parameters are also checked by R's constructors, which ask the core for them.

/// The least degrees of freedom of a Student field. Its variance is finite above 2, and this close
/// to 2 it is already 2,001 times the squared scale.
pub const LEAST_DEGREES: f64 = 2.001;

/// The greatest power of a distance or a time lag in a powered exponential or Cauchy correlation.
pub const GREATEST_POWER: f64 = 2.0;

/// The greatest ratio of a minor axis to the major axis of an anisotropy.
pub const GREATEST_RATIO: f64 = 1.0;

/// The greatest interaction between two of space, time and the latent dimensions.
pub const GREATEST_INTERACTION: f64 = 1.0;

/// The greatest order of a Wendland function.
pub const GREATEST_WENDLAND_ORDER: f64 = 3.0;

/// The least and the greatest shape of a hyperbolic field for which its quadrature is accurate.
pub const HYPERBOLIC_SHAPES: [f64; 2] = [1e-4, 1e8];

/// The same limits for the index of a Mittag-Leffler field.
pub const MITTAG_LEFFLER_INDICES: [f64; 2] = [0.01, 0.999];

/// The Spartan shape oscillates at a rigidity below this one, and is valid above its negative.
pub const OSCILLATING_RIGIDITY: f64 = 2.0;

/// The least and the greatest degrees of freedom of an extremal-t field. With fewer its density
/// overflows, and with more it is a Brown–Resnick field.
pub const EXTREMAL_DEGREES: [f64; 2] = [0.2, 200.0];

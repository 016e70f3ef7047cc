//! A profile evaluates a shape as a function of the squared scaled distance `u = z²`.

use std::f64::consts::PI;
use std::sync::Arc;

use super::{Shape, ShapeKind};
use crate::numerics::special::bessel::Bessel;
use crate::numerics::special::compact::{BetaMixture, Mixed, spherical, wendland};
use crate::numerics::special::half_integer::HalfInteger;
use crate::numerics::special::matern_table::MaternTable;
use crate::numerics::special::{Jet, LOG_NEGLIGIBLE, ORIGIN, spartan};

/// A profile is a shape with plain numbers as its parameters, ready to be evaluated at many
/// distances.
#[derive(Debug, Clone, PartialEq)]
pub enum Profile {
    Matern(Arc<MaternTable>),
    HalfInteger(HalfInteger),
    Gaussian,
    PoweredExponential { power: f64 },
    Cauchy { power: f64, tail: f64 },
    Spherical,
    UnequalBalls { gap: f64 },
    Wendland { derivatives: u8, power: f64 },
    BetaMixture(Arc<BetaMixture>),
    Wave,
    DampedCosine { frequency: f64 },
    Bessel(Arc<Bessel>),
    Spartan { rigidity: f64 },
    Periodic { period: f64 },
}

impl Profile {
    /// `tables` must hold the smoothness of a Matérn shape, unless it has a closed form.
    pub fn new(shape: &Shape, tables: &[Arc<MaternTable>]) -> Self {
        let [first, second] = shape.parameters.map(|x| x.value);
        let mixture = |mixed| Self::BetaMixture(Arc::new(BetaMixture::new(mixed)));
        match shape.kind {
            ShapeKind::Matern => {
                let table =
                    tables.iter().find(|table| table.smoothness().total_cmp(&first).is_eq());
                let table = table.cloned().map(Self::Matern);
                table
                    .or(HalfInteger::new(first).map(Self::HalfInteger))
                    .expect("every other smoothness is tabulated")
            }
            ShapeKind::Gaussian => Self::Gaussian,
            ShapeKind::PoweredExponential => Self::PoweredExponential { power: first },
            ShapeKind::Cauchy => Self::Cauchy { power: first, tail: second },
            ShapeKind::Spherical if first == 0.0 => Self::Spherical,
            ShapeKind::Spherical => Self::UnequalBalls { gap: first },
            ShapeKind::GeneralisedWendland => {
                mixture(Mixed::Wendland { power: first, smoothness: second })
            }
            ShapeKind::Buhmann => mixture(Mixed::Buhmann { power: first }),
            ShapeKind::Wendland(derivatives) => Self::Wendland { derivatives, power: first },
            ShapeKind::Wave => Self::Wave,
            ShapeKind::DampedCosine => Self::DampedCosine { frequency: first },
            ShapeKind::Bessel => Self::Bessel(Arc::new(Bessel::new(first))),
            ShapeKind::Spartan => Self::Spartan { rigidity: first },
            ShapeKind::Periodic => Self::Periodic { period: first },
        }
    }

    /// Returns an equal profile from the `known` ones if this one fills a table, so that the table
    /// is filled only once.
    pub fn shared(self, known: &mut Vec<Self>) -> Self {
        if !matches!(self, Self::Bessel(_) | Self::BetaMixture(_)) {
            return self;
        }
        known.iter().find(|other| **other == self).cloned().unwrap_or_else(|| {
            known.push(self.clone());
            self
        })
    }

    /// Whether the correlation is zero from a scaled distance of one on.
    #[inline(always)]
    pub fn is_compact(&self) -> bool {
        use Profile::{BetaMixture, Spherical, UnequalBalls, Wendland};
        matches!(self, Spherical | UnequalBalls { .. } | Wendland { .. } | BetaMixture(_))
    }

    /// The smoothness of a Matérn shape, and NaN for any other.
    pub fn smoothness(&self) -> f64 {
        match self {
            Self::Matern(table) => table.smoothness(),
            Self::HalfInteger(form) => form.smoothness,
            _ => f64::NAN,
        }
    }

    /// Replaces each `u` by its correlation.
    pub fn apply(&self, u: &mut [f64]) {
        match self {
            Self::Matern(table) => table.apply(u),
            Self::HalfInteger(form) => form.apply(u),
            _ => u.iter_mut().for_each(|u| *u = self.jet(*u)[0]),
        }
    }

    /// Writes the four entries of the [`Jet`] at each `u`. A derivative by a parameter that the
    /// shape lacks may be left as it was.
    pub fn jets(&self, u: &[f64], [value, slope, first, second]: [&mut [f64]; 4]) {
        match self {
            Self::Matern(table) => table.jets(u, [value, slope, first, second]),
            Self::HalfInteger(form) => form.jets(u, [value, slope]),
            _ => {
                for (k, &u) in u.iter().enumerate() {
                    [value[k], slope[k], first[k], second[k]] = self.jet(u);
                }
            }
        }
    }

    #[inline(always)]
    fn jet(&self, u: f64) -> Jet {
        if u == 0.0 {
            return ORIGIN;
        }
        match *self {
            Self::Matern(_) | Self::HalfInteger(_) => unreachable!("these work on whole slices"),
            Self::Gaussian => exponential([-u, -u, 0.0, 0.0]),
            Self::PoweredExponential { power } => {
                let log_z = 0.5 * u.ln();
                let y = (power * log_z).exp();
                exponential([-y, -0.5 * power * y, -y * log_z, 0.0])
            }
            Self::Cauchy { power, tail } => {
                let log_z = 0.5 * u.ln();
                let y = (power * log_z).exp();
                let (log_base, pull) = (y.ln_1p(), -tail * y / (1.0 + y));
                exponential([-tail * log_base, 0.5 * power * pull, pull * log_z, -log_base])
            }
            _ if u >= 1.0 && self.is_compact() => [0.0; 4],
            Self::Spherical => {
                // This is the next case at a gap of zero, without its divisions.
                let z = u.sqrt();
                let value = 1.0 - z * (1.5 - 0.5 * u);
                [value, -0.75 * z * (1.0 - u), 3.0 * value, 0.0]
            }
            Self::UnequalBalls { gap } => spherical(gap, u.sqrt()),
            Self::Wendland { derivatives, power } => wendland(derivatives, power, u.sqrt()),
            Self::BetaMixture(ref mixture) => mixture.jet(u.sqrt()),
            Self::Wave => {
                let (sin, cos) = u.sqrt().sin_cos();
                [sin / u.sqrt(), 0.5 * (cos - sin / u.sqrt()), 0.0, 0.0]
            }
            Self::DampedCosine { frequency } => {
                let z = u.sqrt();
                let ([decay, slope, ..], (sin, cos)) =
                    (exponential([-z, -0.5 * z, 0.0, 0.0]), (frequency * z).sin_cos());
                let by_frequency = -z * decay * sin;
                [decay * cos, slope * cos + 0.5 * frequency * by_frequency, by_frequency, 0.0]
            }
            Self::Bessel(ref bessel) => bessel.jet(u.sqrt()),
            Self::Spartan { rigidity } => spartan::jet(rigidity, u),
            Self::Periodic { period } => {
                let z = u.sqrt();
                let (sin, cos) = (PI * z / period).sin_cos();
                let chord = period / PI * sin;
                let by_period = 2.0 * chord * (z * cos - chord) / period;
                exponential([-chord * chord, -chord * z * cos, by_period, 0.0])
            }
        }
    }
}

/// The jet of `exp(f)` from that of `f`.
#[inline(always)]
fn exponential(log: Jet) -> Jet {
    if log[0] < LOG_NEGLIGIBLE {
        return [0.0; 4];
    }
    let value = log[0].exp();
    [value, value * log[1], value * log[2], value * log[3]]
}

//! These functions are the covariances of the derivatives of a potential with the correlation `ρ`,
//! after Scheuerer and Schlather (2012).
//!
//! The term's shape is `φ = ρ′(u) / ρ′(0)`. For a Matérn that is the Matérn with one degree of
//! smoothness less, and for a Gaussian it is the Gaussian itself. With `s = u φ′(u)` and `e` the
//! direction of the lag, the gradient of the potential has the correlations `φ I + 2 s e eᵀ`.

use rustfft::num_complex::Complex64;

use super::{Frequency, Function, Outputs, SitePairs, divide};
use crate::model::{Profile, Shape, ShapeKind};

/// This function is the correlation between two components of a vector field.
#[derive(Debug)]
pub struct VectorEntry {
    components: [usize; 2],
    /// The entry is `φ δ + s (across δ + along e_a e_b)`.
    across: f64,
    along: f64,
}

impl VectorEntry {
    pub fn curl_free(components: [usize; 2]) -> Self {
        Self { components, across: 0.0, along: 2.0 }
    }

    pub fn divergence_free(components: [usize; 2], dimension: usize) -> Self {
        let across = 2.0 / (dimension - 1) as f64;
        Self { components, across, along: -across }
    }
}

/// This function is `φ z_axis`, which is proportional to the correlation of the potential with one
/// of its derivatives.
#[derive(Debug)]
pub struct PotentialSlope {
    pub axis: usize,
}

fn find_jets(pairs: &SitePairs<'_>, out: &mut Outputs) {
    out.value.iter_mut().enumerate().for_each(|(pair, u)| *u = pairs.squared_lag(pair));
    out.find_jets(pairs.profile);
}

impl Function for VectorEntry {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        find_jets(pairs, out);
        let ([a, b], smoothness) = (self.components, pairs.profile.smoothness());
        let delta = f64::from(a == b);
        for pair in 0..out.value.len() {
            let (z, u) = (pairs.lag(pair), out.value[pair]);
            let ([value, slope, in_smoothness, mixed], inverse) = (out.jet(pair), divide(1.0, u));
            let heading = z[a] * z[b] * inverse;
            let share = self.across * delta + self.along * heading;
            out.value[pair] = value * delta + slope * share;
            if !out.is_differentiated {
                continue;
            }
            // `u s′(u)`, from the differential equation of the shape.
            let curvature = match pairs.profile {
                Profile::Gaussian => slope * (1.0 - u),
                _ => 0.25 * u * value + smoothness * slope,
            };
            let turn = self.along * slope * inverse;
            let outward = 2.0 * ((slope * delta + curvature * share) * inverse - turn * heading);
            let mut gradient = z.map(|z| outward * z);
            gradient[a] += turn * z[b];
            gradient[b] += turn * z[a];
            out.set_by_lag(pair, gradient);
            out.by_shape[0][pair] = in_smoothness * delta + mixed * share;
        }
    }

    fn spectrum(&self, at: &Frequency<'_>) -> Option<Complex64> {
        let ([a, b], w) = (self.components, at.vector);
        let across = self.across * f64::from(a == b) * w.iter().map(|w| w * w).sum::<f64>();
        Some((0.5 * (across + self.along * w[a] * w[b]) * potential_density(at)).into())
    }
}

impl Function for PotentialSlope {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        find_jets(pairs, out);
        for pair in 0..out.value.len() {
            let (z, u) = (pairs.lag(pair), out.value[pair]);
            let [value, slope, in_smoothness, _] = out.jet(pair);
            out.value[pair] = value * z[self.axis];
            if out.is_differentiated {
                let rate = 2.0 * divide(slope, u) * z[self.axis];
                let mut gradient = z.map(|z| rate * z);
                gradient[self.axis] += value;
                out.set_by_lag(pair, gradient);
                out.by_shape[0][pair] = in_smoothness * z[self.axis];
            }
        }
    }

    fn spectrum(&self, at: &Frequency<'_>) -> Option<Complex64> {
        Some(Complex64::new(0.0, -at.vector[self.axis] * potential_density(at)))
    }
}

/// The spectral density of the potential whose derivatives have variance one.
fn potential_density(at: &Frequency<'_>) -> f64 {
    let Shape { kind, parameters: [smoothness, _], .. } = at.shape;
    let squared: f64 = at.vector.iter().map(|w| w * w).sum();
    match kind {
        ShapeKind::Gaussian => 0.5 * at.density,
        _ => at.density * (2.0 * smoothness.value + at.dimension as f64) / (1.0 + squared),
    }
}

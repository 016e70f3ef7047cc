//! An axially symmetric field is a Matérn field on the chords of the globe, plus its slopes to the
//! north and to the east (Jun 2011).
//!
//! The inputs at a site are the weights of those three parts, and then the site's unit vector. As
//! for a vector field, the term's shape `φ` has the smoothness `μ` of the slopes. With
//! `s = u φ′(u)`, the field itself then has the correlation `φ − s / μ`.

use super::{Function, Outputs, SitePairs, divide};
use crate::geometry::{Location, dot};

/// This function is the covariance of two weighted sums of a field and its slopes.
#[derive(Debug)]
pub struct Axial;

/// The weights of the field and of its slopes at one site.
struct AxialSite {
    level: f64,
    /// The directions north and east. Each is as long as the cosine of the latitude, so that it
    /// vanishes at a pole.
    basis: [Location; 2],
    /// The direction along which the field is differentiated.
    tangent: Location,
}

impl AxialSite {
    fn new(inputs: &[f64]) -> Self {
        let [level, north, east, x, y, z] = std::array::from_fn(|k| inputs[k]);
        let basis = [[-z * x, -z * y, x * x + y * y], [-y, x, 0.0]];
        Self {
            level,
            basis,
            tangent: std::array::from_fn(|k| north * basis[0][k] + east * basis[1][k]),
        }
    }
}

impl Function for Axial {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        out.value.iter_mut().enumerate().for_each(|(pair, u)| *u = pairs.squared_lag(pair));
        out.find_jets(pairs.profile);
        let sites =
            pairs.inputs.each_ref().map(|all| Vec::from_iter(all.sites().map(AxialSite::new)));
        let mu = pairs.profile.smoothness();
        // The standard deviation of a slope at range one, by which the slopes are divided.
        let steepness = (0.5 / mu).sqrt();
        for (pair, ends) in pairs.ends.iter().enumerate() {
            let [x, y] = [0, 1].map(|side| &sites[side][ends[side]]);
            let (z, u) = (pairs.lag(pair), out.value[pair]);
            let ([value, slope, in_smoothness, mixed], inverse) = (out.jet(pair), divide(1.0, u));
            let (a, b, levels) = (dot(x.tangent, z), dot(y.tangent, z), x.level * y.level);
            let odd = steepness * (x.level * b - y.level * a);
            let of_value = levels + dot(x.tangent, y.tangent) + odd;
            let of_slope = 2.0 * a * b * inverse - levels / mu;
            out.value[pair] = value * of_value + slope * of_slope;
            if !out.is_differentiated {
                continue;
            }
            // `u s′(u)`, from the differential equation of the shape.
            let (curvature, turn) = (0.25 * u * value + mu * slope, 2.0 * slope * inverse);
            let outward = 2.0 * (slope * of_value + curvature * of_slope - turn * a * b) * inverse;
            let by_a = turn * b - value * steepness * y.level;
            let by_b = turn * a + value * steepness * x.level;
            let gradient = |k: usize| outward * z[k] + by_a * x.tangent[k] + by_b * y.tangent[k];
            out.set_by_lag(pair, std::array::from_fn(gradient));
            out.by_shape[0][pair] = in_smoothness * of_value
                + mixed * of_slope
                + (slope * levels / mu - 0.5 * value * odd) / mu;
            for (side, (own, other, by_own, lean)) in
                [(x, y, by_a, b), (y, x, by_b, -a)].into_iter().enumerate()
            {
                let by_tangent = std::array::from_fn(|k| value * other.tangent[k] + by_own * z[k]);
                let parts = &mut out.by_input[side];
                parts[0][pair] = (value - slope / mu) * other.level + value * steepness * lean;
                parts[1][pair] = dot(own.basis[0], by_tangent);
                parts[2][pair] = dot(own.basis[1], by_tangent);
            }
        }
    }
}

//! A warp shortens the tails in which a parameter approaches an end of its valid interval.
//!
//! Data often cannot tell a small nugget from none, or a weak signal from none. In normal scores
//! the posterior then has a long, thin arm towards each zero, which a proposal easily misses.
//! Between the standard deviations themselves it is a short arc. The proposal is therefore fitted
//! in coordinates that stay close to those.

use faer::{Col, Mat};

use super::mixture::{Component, log_sum};

/// A warp has an increasing function of each normal score.
#[derive(Debug, Clone)]
pub struct Warp(Vec<Bend>);

/// A bend is a function whose slope is one between two scores, and small beyond them.
#[derive(Debug, Clone, Copy)]
struct Bend {
    low: Option<f64>,
    high: Option<f64>,
}

/// How quickly the slope changes at a bend.
const SHARPNESS: f64 = 2.5;
/// The slope far beyond a bend.
const LEAST_SLOPE: f64 = 0.1;

impl Bend {
    /// The value and the slope at a score.
    fn at(self, score: f64) -> (f64, f64) {
        let (mut value, mut slope) = (score, 1.0);
        for (end, side) in [(self.low, -1.0), (self.high, 1.0)] {
            if let Some(beyond) = end.map(|end| SHARPNESS * side * (score - end)) {
                value -= side * (1.0 - LEAST_SLOPE) * log_sum(0.0, beyond) / SHARPNESS;
                slope -= (1.0 - LEAST_SLOPE) / (1.0 + (-beyond).exp());
            }
        }
        (value, slope)
    }

    /// The score at which the function has a value. Its curvature changes sign only at zero, so
    /// Newton's method converges from there.
    fn invert(self, value: f64) -> f64 {
        let mut score = 0.0;
        for _ in 0..100 {
            let (here, slope) = self.at(score);
            score += (value - here) / slope;
            if (value - here).abs() < 1e-12 {
                break;
            }
        }
        score
    }
}

impl Warp {
    /// Takes, for each parameter, whether it can reach its lower and its upper end.
    pub fn new(reached: impl Iterator<Item = [bool; 2]>) -> Self {
        let bend = |[low, high]: [bool; 2]| {
            let end = if low && high { 1.5 } else { 1.0 };
            Bend { low: low.then_some(-end), high: high.then_some(end) }
        };
        Self(reached.map(bend).collect())
    }

    /// The warped coordinates of some scores, and the logarithm of the warp's Jacobian there.
    pub fn apply(&self, scores: &Col<f64>) -> (Col<f64>, f64) {
        let parts = Vec::from_iter(self.0.iter().zip(scores.iter()).map(|(bend, &x)| bend.at(x)));
        (parts.iter().map(|part| part.0).collect(), parts.iter().map(|part| part.1.ln()).sum())
    }

    pub fn invert(&self, warped: &Col<f64>) -> Col<f64> {
        self.0.iter().zip(warped.iter()).map(|(bend, &x)| bend.invert(x)).collect()
    }

    /// Carries a distribution of the scores over, by the warp's slopes at its centre.
    pub fn carry(&self, centre: &Col<f64>, scale: &Mat<f64>) -> Option<Component> {
        let slope = |k: usize| self.0[k].at(centre[k]).1;
        let scale =
            Mat::from_fn(scale.nrows(), scale.ncols(), |i, j| scale[(i, j)] * slope(i) * slope(j));
        Component::new(self.apply(centre).0, scale)
    }
}

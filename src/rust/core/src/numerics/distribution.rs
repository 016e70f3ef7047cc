//! These are the distributions that a parameter's prior can have, named and parameterised as in R.
//!
//! A value is identified by its *normal score*: the standard normal deviate with the same
//! probability below it. Both tails are carried along, so that neither loses digits.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};

use statrs::function::beta::{beta_reg, ln_beta};
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::{gamma_lr, gamma_ur};

use super::tape::Real;

/// The probabilities below and above a value.
type Tails = [f64; 2];

/// This is a continuous distribution of one number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Distribution {
    Normal { mean: f64, sd: f64 },
    LogNormal { meanlog: f64, sdlog: f64 },
    Exponential { rate: f64 },
    Gamma { shape: f64, rate: f64 },
    Beta { shape1: f64, shape2: f64 },
    Uniform { min: f64, max: f64 },
}

fn normal_tails(z: f64) -> Tails {
    [-z, z].map(|z| 0.5 * libm::erfc(z * FRAC_1_SQRT_2))
}

/// The standard normal deviate that has these probabilities below and above it.
pub fn normal_score([below, above]: Tails) -> f64 {
    if below < above { -SQRT_2 * erfc_inv(2.0 * below) } else { SQRT_2 * erfc_inv(2.0 * above) }
}

fn normal_log_density(z: f64) -> f64 {
    -0.5 * (z * z + TAU.ln())
}

/// The probability between two values, from whichever of their tails is smaller.
fn probability_between(low: Tails, high: Tails) -> f64 {
    if low[0] < 0.5 { high[0] - low[0] } else { low[1] - high[1] }
}

impl Distribution {
    /// The interval that holds all the probability.
    pub fn support(self) -> [f64; 2] {
        match self {
            Self::Normal { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Beta { .. } => [0.0, 1.0],
            Self::Uniform { min, max } => [min, max],
            _ => [0.0, f64::INFINITY],
        }
    }

    fn tails(self, x: f64) -> Tails {
        match self {
            _ if x <= self.support()[0] => [0.0, 1.0],
            _ if x >= self.support()[1] => [1.0, 0.0],
            Self::Normal { mean, sd } => normal_tails((x - mean) / sd),
            Self::LogNormal { meanlog, sdlog } => normal_tails((x.ln() - meanlog) / sdlog),
            Self::Exponential { rate } => [-(-rate * x).exp_m1(), (-rate * x).exp()],
            Self::Gamma { shape, rate } => gamma_tails(shape, rate * x),
            Self::Beta { shape1, shape2 } => {
                [beta_reg(shape1, shape2, x), beta_reg(shape2, shape1, 1.0 - x)]
            }
            Self::Uniform { min, max } => [x - min, max - x].map(|part| part / (max - min)),
        }
    }

    fn log_density(self, x: f64) -> f64 {
        match self {
            _ if x < self.support()[0] || x > self.support()[1] => f64::NEG_INFINITY,
            Self::Normal { mean, sd } => normal_log_density((x - mean) / sd) - sd.ln(),
            Self::LogNormal { meanlog, sdlog } => {
                normal_log_density((x.ln() - meanlog) / sdlog) - (sdlog * x).ln()
            }
            Self::Exponential { rate } => rate.ln() - rate * x,
            Self::Gamma { shape, rate } => {
                shape * (rate * x).ln() - x.ln() - rate * x - libm::lgamma(shape)
            }
            Self::Beta { shape1, shape2 } => {
                (shape1 - 1.0) * x.ln() + (shape2 - 1.0) * (-x).ln_1p() - ln_beta(shape1, shape2)
            }
            Self::Uniform { min, max } => -(max - min).ln(),
        }
    }

    fn quantile(self, tails @ [below, above]: Tails) -> f64 {
        match self {
            Self::Normal { mean, sd } => mean + sd * normal_score(tails),
            Self::LogNormal { meanlog, sdlog } => (meanlog + sdlog * normal_score(tails)).exp(),
            Self::Exponential { rate } if below < above => -(-below).ln_1p() / rate,
            Self::Exponential { rate } => -above.ln() / rate,
            Self::Beta { shape1: 1.0, shape2: 1.0 } => below,
            Self::Beta { .. } => self.bisect(tails, |t| 1.0 / (1.0 + (-t).exp())),
            Self::Gamma { rate, .. } => self.bisect(tails, |t| t.exp() / rate),
            Self::Uniform { min, max } => min + below * (max - min),
        }
    }

    /// Finds a quantile by bisection along a line that `value_at` maps onto the support.
    fn bisect(self, [below, above]: Tails, value_at: impl Fn(f64) -> f64) -> f64 {
        let (mut middle, mut step) = (0.0, 350.0);
        while step > 1e-14 {
            let tails = self.tails(value_at(middle));
            let is_low = if below < above { tails[0] < below } else { tails[1] > above };
            middle += if is_low { step } else { -step };
            step /= 2.0;
        }
        value_at(middle)
    }

    /// The value that has this normal score when the distribution is cut to an interval. Returns
    /// `None` if the interval has no probability.
    pub fn value_at(self, score: Real, [low, high]: [Real; 2]) -> Option<Real> {
        let (from, to) = (self.tails(low.value), self.tails(high.value));
        let mass = Some(probability_between(from, to)).filter(|&mass| mass > 0.0)?;
        let [below, above] = normal_tails(score.value);
        let value = self.quantile([from[0] + below * mass, to[1] + above * mass]);
        let value = value.max(low.value).min(high.value);
        let here = self.log_density(value);
        // Each argument moves the probability below the value, and the value follows by that change
        // over the density.
        let follow = |argument: Real, log_rate: f64| {
            let slope = (log_rate - here).exp();
            argument.chain(0.0, if slope.is_finite() { slope } else { 0.0 })
        };
        Some(
            value
                + follow(score, normal_log_density(score.value) + mass.ln())
                + follow(low, self.log_density(low.value) + above.ln())
                + follow(high, self.log_density(high.value) + below.ln()),
        )
    }

    /// The inverse of [`Distribution::value_at`]. It is infinite at the ends of the interval.
    pub fn score_of(self, value: f64, ends: [f64; 2]) -> f64 {
        let ([from, to], here) = (ends.map(|end| self.tails(end)), self.tails(value));
        let parts = [[from, here], [here, to]].map(|[a, b]| probability_between(a, b).max(0.0));
        normal_score(parts.map(|part| part / (parts[0] + parts[1]).max(f64::MIN_POSITIVE)))
    }
}

fn gamma_tails(shape: f64, x: f64) -> Tails {
    match x {
        // statrs rounds tiny arguments to zero, although a small shape has much probability there.
        ..1e-14 => {
            let log_below = shape * x.ln() - libm::lgamma(1.0 + shape);
            [log_below.exp(), -log_below.exp_m1()]
        }
        f64::INFINITY => [1.0, 0.0],
        _ => [gamma_lr(shape, x), gamma_ur(shape, x)],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::tape::Tape;

    #[test]
    fn a_cut_distribution_has_the_right_inverse_and_slopes() {
        for distribution in [
            Distribution::Normal { mean: -1.0, sd: 0.2 },
            Distribution::LogNormal { meanlog: 0.0, sdlog: 1.0 },
            Distribution::Exponential { rate: 3.0 },
            Distribution::Gamma { shape: 0.5, rate: 2.0 },
            Distribution::Beta { shape1: 2.0, shape2: 0.6 },
            Distribution::Uniform { min: 0.3, max: 2.0 },
        ] {
            let value = |[score, low, high]: [Real; 3]| distribution.value_at(score, [low, high]);
            let at = [0.7, 0.2, 0.9];
            let (x, tape) =
                Tape::record(3, || value([0, 1, 2].map(|k| Real::parameter(at[k], k))).unwrap());
            assert!((distribution.score_of(x.value, [0.2, 0.9]) - 0.7).abs() < 1e-8);
            let mut slopes = [0.0; 3];
            tape.differentiator()(x).into_iter().for_each(|(k, slope)| slopes[k] = slope);
            for (k, slope) in slopes.into_iter().enumerate() {
                let moved = |step: f64| {
                    value([0, 1, 2].map(|j| (at[j] + step * f64::from(j == k)).into())).unwrap()
                };
                let difference = (moved(1e-4) - moved(-1e-4)).value / 2e-4;
                assert!((slope - difference).abs() < 1e-5, "{distribution:?}");
            }
        }
    }
}

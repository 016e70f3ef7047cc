//! Damped diffusion has the correlation
//! `Ψ = ∫ w^(ν + d/2 − 1) e^(−w − v) (w + v)^(−d/2) exp(−z² / 4(w + v)) dw / Γ(ν)`
//! at the scaled distance `z` and the scaled time lag `v`. It is a mixture of heat kernels, each
//! of which has spread for the time `w + v`. On the sphere, only the heat kernel differs.
//!
//! The integral is taken by the trapezoidal rule in `log w`. The kernel hardly changes with `w`
//! below a scale that `z` and `v` set, so the nodes thin out double exponentially from there. A
//! rule is made for each power of four in that scale when it is first needed.

mod sphere;

use std::sync::OnceLock;

use statrs::function::gamma::{digamma, ln_gamma};

pub use sphere::spherical_variance;

use super::elementary::decay;
use crate::numerics::simd::Fusion;
use sphere::{Harmonics, LONG_TIME};

/// The number of nodes that are evaluated side by side.
const LANES: usize = 8;
/// The smallest scale with a rule of its own is four to the minus this power.
const FINEST: usize = 63;
/// `e⁻ˣ` is taken as zero beyond this, because subnormal products are slow.
const VANISHES_FROM: f64 = 120.0;

/// These are the value of `Ψ` and its derivatives.
#[derive(Debug, Clone, Copy, Default)]
pub struct DiffusionJet {
    pub value: f64,
    pub by_time: f64,
    pub by_smoothness: f64,
    pub by_log_range: f64,
}

/// The space in which the field diffuses.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Medium {
    Flat {
        dimension: usize,
    },
    /// The unit sphere, on which the field has this range.
    Sphere {
        range: f64,
    },
}

/// This evaluates `Ψ` for one smoothness `ν`.
#[derive(Debug)]
pub struct DiffusionIntegral {
    smoothness: f64,
    pub medium: Medium,
    rules: Vec<OnceLock<DiffusionRule>>,
    /// On the sphere, the whole integral as a series, which is short after a long time.
    harmonics: Harmonics,
}

/// A node is one value of `w`, with its weight and the derivative of the log weight by `ν`.
#[derive(Debug, Clone, Copy)]
struct DiffusionNode {
    age: f64,
    weight: f64,
    rate: f64,
}

#[derive(Debug)]
struct DiffusionRule {
    /// The ages, the weights and the rates of the nodes, a few at a time.
    batches: Vec<[[f64; LANES]; 3]>,
    /// On the sphere, the sum over the nodes whose kernels have spread far. They are in no batch.
    harmonics: Harmonics,
}

impl DiffusionIntegral {
    pub fn new(smoothness: f64, medium: Medium) -> Self {
        let harmonics = match medium {
            Medium::Flat { .. } => Harmonics::default(),
            Medium::Sphere { range } => Harmonics::of_integral(smoothness, range),
        };
        Self {
            smoothness,
            medium,
            rules: (0..=FINEST).map(|_| OnceLock::new()).collect(),
            harmonics,
        }
    }

    /// Evaluates `Ψ` at `z²` and `v`, which must not both be zero.
    #[inline(always)]
    pub fn at(&self, squared_distance: f64, time: f64, fusion: Fusion) -> DiffusionJet {
        if time > VANISHES_FROM {
            return DiffusionJet::default();
        }
        let (pair, flat) = ([squared_distance, time], |_| [1.0, 0.0]);
        let rule = || self.rule(time.max(squared_distance / 64.0));
        let [value, by_time, by_smoothness, by_log_range] = match self.medium {
            Medium::Flat { dimension: 1 } => rule().sum::<1>(pair, flat, fusion),
            Medium::Flat { dimension: 2 } => rule().sum::<2>(pair, flat, fusion),
            Medium::Flat { .. } => rule().sum::<3>(pair, flat, fusion),
            Medium::Sphere { range } => {
                let (squared_angle, area) = (squared_distance * range * range, range * range);
                if area * time >= LONG_TIME {
                    self.harmonics.sum(squared_angle, time)
                } else {
                    let (rule, series) = (rule(), sphere::ShortTime::at(squared_angle, fusion));
                    let near = rule.sum::<2>(
                        pair,
                        #[inline(always)]
                        |spread| series.after(area * spread, fusion),
                        fusion,
                    );
                    let far = rule.harmonics.sum(squared_angle, time);
                    std::array::from_fn(|k| near[k] + far[k])
                }
            }
        };
        let damping = decay(time, fusion);
        DiffusionJet {
            value: damping * value,
            by_time: damping * (by_time - value),
            by_smoothness: damping * by_smoothness,
            by_log_range: damping * by_log_range,
        }
    }

    #[inline(always)]
    fn rule(&self, scale: f64) -> &DiffusionRule {
        let binary_exponent = (scale.to_bits() >> 52) as i64 - 1023;
        let level = ((1 - binary_exponent) / 2).clamp(0, FINEST as i64) as usize;
        self.rules[level].get_or_init(|| self.make_rule(0.25f64.powi(level as i32)))
    }

    #[cold]
    #[inline(never)]
    fn make_rule(&self, scale: f64) -> DiffusionRule {
        let (dimension, range) = match self.medium {
            Medium::Flat { dimension } => (dimension, 0.0),
            Medium::Sphere { range } => (2, range),
        };
        let (half, nu) = (0.5 * dimension as f64, self.smoothness);
        // This step keeps the error near 1e-14 for every smoothness.
        let (step, bend) = ((13.0 + 2.0 * (nu + half)).sqrt().recip(), scale.ln() - 1.5);
        let (log_gamma, digamma) = (ln_gamma(nu), digamma(nu));
        let node = |k: i32| {
            let x = bend - 5.0 + step * f64::from(k);
            let squeeze = (bend - x).exp();
            let (log_age, age) = (x - squeeze, (x - squeeze).exp());
            let weight = step * (1.0 + squeeze) * ((nu + half) * log_age - age - log_gamma).exp();
            DiffusionNode { age, weight, rate: log_age - digamma }
        };
        let nodes = (0..).map(node).take_while(|node| node.age < 50.0 + 3.0 * nu);
        let matters =
            |node: &DiffusionNode| node.weight > 1e-16 * (node.age + scale).min(1.0).powf(half);
        let (wide, narrow): (Vec<_>, Vec<_>) =
            nodes.filter(matters).partition(|node| range * range * node.age >= LONG_TIME);
        let batch = |nodes: &[DiffusionNode]| {
            let padding = DiffusionNode { weight: 0.0, ..nodes[0] };
            let nodes: [DiffusionNode; LANES] =
                std::array::from_fn(|k| *nodes.get(k).unwrap_or(&padding));
            [nodes.map(|x| x.age), nodes.map(|x| x.weight), nodes.map(|x| x.rate)]
        };
        let batches = narrow.chunks(LANES).map(batch).collect();
        DiffusionRule { batches, harmonics: Harmonics::of_nodes(&wide, range) }
    }
}

impl DiffusionRule {
    /// Sums the heat kernels of `D` dimensions, in the order of a [`DiffusionJet`]. `curving` gives
    /// the factor by which a curved space changes a kernel that has spread for some time, and its
    /// derivative by the log of that time.
    #[inline(always)]
    fn sum<const D: usize>(
        &self,
        [squared_distance, time]: [f64; 2],
        curving: impl Fn(f64) -> [f64; 2],
        fusion: Fusion,
    ) -> [f64; 4] {
        let mut sums = [[0.0; LANES]; 4];
        for [ages, weights, rates] in &self.batches {
            for lane in 0..LANES {
                let spread = ages[lane] + time;
                let inverse = spread.recip();
                let exponent = 0.25 * squared_distance * inverse;
                let height = match D {
                    1 => inverse.sqrt(),
                    2 => inverse,
                    _ => inverse * inverse.sqrt(),
                };
                let is_near = exponent < VANISHES_FROM;
                let decay = decay(if is_near { exponent } else { 0.0 }, fusion);
                let flat = if is_near { weights[lane] * height * decay } else { 0.0 };
                let [factor, growth] = curving(spread);
                let (value, widening) = (flat * factor, flat * (factor * exponent + growth));
                sums[0][lane] += value;
                sums[1][lane] += (widening - 0.5 * D as f64 * value) * inverse;
                sums[2][lane] += value * rates[lane];
                sums[3][lane] += 2.0 * widening;
            }
        }
        sums.map(|lanes| lanes.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::simd::fused;
    use crate::numerics::special::matern::Matern;

    #[test]
    fn each_instant_is_a_matern() {
        for (smoothness, dimension) in [(0.05, 1), (0.5, 3), (1.0, 2), (7.3, 2), (100.0, 1)] {
            let integral = DiffusionIntegral::new(smoothness, Medium::Flat { dimension });
            for u in [1e-12, 1e-3, 0.7, 30.0, 900.0] {
                let (jet, exact) =
                    (fused(|f| integral.at(u, 0.0, f)), Matern::new(smoothness).jet(u));
                assert!((jet.value - exact[0]).abs() < 1e-12, "{smoothness}, {u}");
                assert!((jet.by_log_range + 2.0 * exact[1]).abs() < 1e-11, "{smoothness}, {u}");
            }
        }
    }
}

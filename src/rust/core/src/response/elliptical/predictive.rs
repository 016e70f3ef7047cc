//! Co-kriging divides each variance by the weight `w` of the replicate. A prediction error over the
//! root of that variance is then `√(w U)` times a standard normal variable.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use super::posterior::{FactorPosterior, LEAST_DISTANCE};
use super::{Elliptical, Misfit, MixingDistribution};
use crate::numerics::dual::Dual;
use crate::numerics::newton::increasing_root;
use crate::numerics::special::normal::NormalTail;

/// This is the distribution of a standardised prediction error in one replicate.
pub struct PredictionError<'a> {
    mixing: &'a MixingDistribution,
    posterior: FactorPosterior<'a>,
    weight: f64,
}

impl<'a> PredictionError<'a> {
    /// The distribution in a replicate with `count` values and this `weight`. The weight falls as
    /// the misfit grows, and so determines it.
    pub fn new(law: &'a Elliptical, count: f64, weight: f64) -> Self {
        let mixing = &law.mixing;
        let given = |log_distance: f64| {
            FactorPosterior::new(
                mixing,
                Misfit { count, squared_distance: count * log_distance.exp() },
            )
        };
        let shortfall = |log_distance| {
            let posterior = given(log_distance);
            let (found, distance) = (posterior.weight(), posterior.misfit.squared_distance);
            Dual::new((weight / found).ln(), 0.5 * distance * found * posterior.weight_dispersion())
        };
        let bracket = [LEAST_DISTANCE.ln(), -LEAST_DISTANCE.ln()];
        let start = (-weight.ln()).clamp(bracket[0], bracket[1]);
        let root = if count > 0.0 { increasing_root(shortfall, bracket, start, 1e-9) } else { 0.0 };
        Self { mixing, posterior: given(root), weight }
    }

    /// The expected value of a function of the standard deviation `√(w U)`.
    fn mean(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.posterior.mean(|factor| function((self.weight * factor).sqrt()))
    }

    pub fn variance(&self) -> f64 {
        self.mean(|sd| sd * sd)
    }

    /// A quantile of the standard deviation `√(w U)`.
    pub fn sd_quantile(&self, probability: f64) -> f64 {
        (self.weight * self.posterior.quantile(probability)).sqrt()
    }

    pub fn cdf(&self, z: f64) -> f64 {
        self.mean(|sd| 0.5 * libm::erfc(-z / sd * FRAC_1_SQRT_2))
    }

    /// The log density is a ratio of two likelihoods, which stays accurate far out in the tails.
    pub fn log_density(&self, z: f64) -> f64 {
        let Misfit { count, squared_distance } = self.posterior.misfit;
        let squared_distance = squared_distance + z * z / self.weight;
        let joint =
            FactorPosterior::new(self.mixing, Misfit { count: count + 1.0, squared_distance });
        joint.log_mass.value - self.posterior.log_mass.value - 0.5 * (TAU * self.weight).ln()
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let tail = probability.min(1.0 - probability);
        let excess = |z: f64| {
            let (below, density) = (self.cdf(z), self.log_density(z).exp());
            Dual::new((below / tail).ln(), density / below)
        };
        // Chebyshev's inequality bounds the quantile.
        let sd = self.variance().sqrt();
        let size = match tail {
            0.0 => f64::INFINITY,
            0.5 => 0.0,
            _ => -increasing_root(excess, [-sd / tail.sqrt(), 0.0], -sd, 1e-10 * sd),
        };
        size.copysign(probability - 0.5)
    }

    /// The continuous ranked probability score, `E|X − z| − E|X − X′| / 2`.
    pub fn crps(&self, z: f64) -> f64 {
        let from_z = self.mean(|sd| {
            let NormalTail { log_probability, slope, .. } = NormalTail::below(-z.abs() / sd);
            z.abs() + 2.0 * log_probability.exp() * (sd * slope - z.abs())
        });
        let spread = self.posterior.mean(|a| self.posterior.mean(|b| (a + b).sqrt()));
        from_z - spread * (0.5 * self.weight / PI).sqrt()
    }
}

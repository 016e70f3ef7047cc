//! The Student field of Røislien and Omre (2006) divides each replicate of a Gaussian field by the
//! square root of a gamma variable, whose shape and rate are half the degrees of freedom `k`.
//!
//! Given `N` values at the squared Mahalanobis distance `q`, that variable is again gamma, with the
//! shape `(k + N) / 2` and the rate `(k + q) / 2`.

use std::f64::consts::TAU;

use super::{LogDensity, Misfit, ResponseLaw};
use crate::numerics::dual::Dual;
use crate::numerics::tape::Real;

/// Under the Student law, each replicate has a multivariate Student distribution.
#[derive(Debug)]
pub struct Student {
    pub degrees: Real,
}

impl ResponseLaw for Student {
    fn weighs_replicates(&self) -> bool {
        true
    }

    fn weight(&self, misfit: Misfit) -> f64 {
        (self.degrees.value + misfit.count) / (self.degrees.value + misfit.squared_distance)
    }

    fn weight_dispersion(&self, misfit: Misfit) -> f64 {
        2.0 / (self.degrees.value + misfit.count)
    }

    fn log_density(&self, Misfit { count, squared_distance }: Misfit) -> LogDensity {
        let k = Dual::new(self.degrees.value, 1.0);
        let Dual { value, slope } = log_gamma_ratio(0.5 * k, 0.5 * count)
            - 0.5 * (count * TAU.ln() + (k + count) * (squared_distance / k).ln_1p());
        LogDensity { value, scores: vec![(self.degrees, slope)] }
    }
}

/// `log Γ(a + h) − log Γ(a) − h log a`, by Stirling's series where the two gammas would cancel.
fn log_gamma_ratio(a: Dual, h: f64) -> Dual {
    if a.value < 1e3 {
        return (a + h).ln_gamma() - a.ln_gamma() - h * a.ln();
    }
    (a + h - 0.5) * (h / a).ln_1p() - h + (1.0 / (a + h) - 1.0 / a) / 12.0
}

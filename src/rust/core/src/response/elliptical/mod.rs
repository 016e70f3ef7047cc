//! An elliptical field multiplies the covariance of each replicate of a Gaussian field by a random
//! factor `U` with mean 1.
//!
//! Everything follows from the distribution of `U` given the misfit of a replicate. For the Student
//! field that has a closed form. Here it is found by quadrature.

mod posterior;
mod predictive;

use std::f64::consts::TAU;

pub use predictive::PredictionError;

use super::{LogDensity, Misfit, ResponseLaw};
use crate::numerics::dual::Dual;
use crate::numerics::special::mittag_leffler::LogMittagLeffler;
use crate::numerics::tape::Real;
use posterior::FactorPosterior;

/// This law is a mixture of Gaussian fields that differ in their variance.
#[derive(Debug)]
pub struct Elliptical {
    parameter: Real,
    mixing: MixingDistribution,
}

/// The mixing distribution is that of `log U`, before any data.
#[derive(Debug)]
enum MixingDistribution {
    /// `U` is inverse Gaussian, with the variance `1 / shape`.
    InverseGaussian {
        shape: f64,
    },
    MittagLeffler(LogMittagLeffler),
}

impl MixingDistribution {
    /// The log density, with its derivative by the parameter.
    fn log_density(&self, log_u: f64) -> Dual {
        match *self {
            Self::InverseGaussian { shape } => {
                let (shape, excess) = (Dual::new(shape, 1.0), 2.0 * (0.5 * log_u).sinh().powi(2));
                0.5 * ((shape / TAU).ln() - log_u) - shape * excess
            }
            Self::MittagLeffler(ref distribution) => distribution.log_density(log_u),
        }
    }

    /// The order of magnitude of the second derivative of the log density.
    fn curvature(&self, log_u: f64) -> f64 {
        match self {
            Self::InverseGaussian { shape } => shape * log_u.cosh(),
            Self::MittagLeffler(distribution) => distribution.curvature(log_u),
        }
    }

    /// A point close to the mode.
    fn centre(&self) -> f64 {
        match self {
            Self::InverseGaussian { shape } => -(0.5 / shape).asinh(),
            Self::MittagLeffler(distribution) => distribution.centre(),
        }
    }
}

impl Elliptical {
    /// The normal inverse Gaussian member of the hyperbolic fields of Du et al. (2012).
    pub fn hyperbolic(shape: Real) -> Self {
        Self {
            parameter: shape,
            mixing: MixingDistribution::InverseGaussian { shape: shape.value },
        }
    }

    /// The Mittag-Leffler field, after Ma (2013).
    pub fn mittag_leffler(index: Real) -> Self {
        Self {
            parameter: index,
            mixing: MixingDistribution::MittagLeffler(LogMittagLeffler::new(index.value)),
        }
    }
}

impl ResponseLaw for Elliptical {
    fn weighs_replicates(&self) -> bool {
        true
    }

    /// A replicate without data has the weight 1, as it does in R. Its `E[1/U]` may be infinite.
    fn weight(&self, misfit: Misfit) -> f64 {
        if misfit.count == 0.0 { 1.0 } else { FactorPosterior::new(&self.mixing, misfit).weight() }
    }

    fn weight_dispersion(&self, misfit: Misfit) -> f64 {
        FactorPosterior::new(&self.mixing, misfit).weight_dispersion()
    }

    fn log_density(&self, misfit: Misfit) -> LogDensity {
        let Dual { value, slope } = FactorPosterior::new(&self.mixing, misfit).log_mass;
        let value = value - 0.5 * misfit.count * TAU.ln();
        LogDensity { value, scores: vec![(self.parameter, slope)] }
    }
}

//! A response law says how the observations depend on the latent Gaussian field.
//!
//! Solvers see only Gaussian values. A law supplies those values and their noise, weighs each
//! replicate, and turns the Gaussian distances that a solver finds into log densities.

mod elliptical;
mod exponential;
mod max_stable;
mod student;
mod student_errors;
mod variable;

use std::borrow::Cow;
use std::f64::consts::TAU;
use std::fmt::Debug;

pub use elliptical::{Elliptical, PredictionError};
pub use exponential::{BinomialLink, ExponentialFamily};
pub use max_stable::{MaxStable, PairMoments};
pub use student::Student;
pub use student_errors::StudentErrors;
pub use variable::{Cavity, Reading, Tilted, VariableLaw, VariableLaws};

use crate::Result;
use crate::data::Dataset;
use crate::numerics::tape::Real;

/// The misfit says how far the values of a replicate lie from the trend.
#[derive(Debug, Clone, Copy, Default)]
pub struct Misfit {
    /// The number of values, `N`.
    pub count: f64,
    /// The squared Mahalanobis distance `eᵀ Σ⁻¹ e` of the residuals.
    pub squared_distance: f64,
}

/// This is the log density of a replicate, without the term `−log |Σ| / 2` that all laws share.
pub struct LogDensity {
    pub value: f64,
    /// Each of the law's own parameters, with the derivative of `value` with respect to it.
    pub scores: Vec<(Real, f64)>,
}

/// A response law is the distribution of the observations, given the latent field. The defaults are
/// Gaussian.
pub trait ResponseLaw: Debug + Send + Sync {
    /// The data that a solver is to see. A law that transforms the responses, or adds noise to
    /// them, does so here, with [`Dataset::set_values`] and [`Dataset::set_noise`].
    fn working_data<'a>(&self, dataset: Cow<'a, Dataset>) -> Result<Cow<'a, Dataset>> {
        Ok(dataset)
    }

    /// The law of each variable, if values depend on the latent field one by one and not as
    /// Gaussian values of it. Inference must then find the working data by iteration.
    fn of_variables(&self) -> &[VariableLaw] {
        &[]
    }

    /// The law itself if it is max-stable. Only pairs then have a density, and a draw needs many
    /// Gaussian fields.
    fn max_stable(&self) -> Option<&MaxStable> {
        None
    }

    /// Whether replicates have weights of their own. If not, one [`Misfit`] describes them all.
    fn weighs_replicates(&self) -> bool {
        false
    }

    /// The factor on the precision matrix of a replicate: its expected value, given the misfit.
    fn weight(&self, _: Misfit) -> f64 {
        1.0
    }

    /// The variance of that factor given the misfit, divided by its squared mean. The more the
    /// factor can vary, the less a replicate tells of the overall scale of `Σ`.
    fn weight_dispersion(&self, _: Misfit) -> f64 {
        0.0
    }

    fn log_density(&self, Misfit { count, squared_distance }: Misfit) -> LogDensity {
        LogDensity { value: -0.5 * (count * TAU.ln() + squared_distance), scores: Vec::new() }
    }
}

/// Under the Gaussian law, the observations are the trend plus the latent field itself.
#[derive(Debug)]
pub struct Gaussian;

impl ResponseLaw for Gaussian {}

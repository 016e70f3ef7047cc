//! Inference combines a solver with a response law. Likelihoods, predictions, cross-validations
//! and draws are each written once here, on the traits of [`crate::solver`].
//!
//! Co-kriging from the nearest values only is a different estimator, and has the module `local`.

mod collocated;
mod gls;
mod likelihood;
mod local;
pub mod objective;
pub mod posterior;
mod prediction;
pub mod propagation;
mod regression;
pub mod simulation;
mod splits;
mod validation;

use std::borrow::Cow;

pub use collocated::{Measurements, collocate};
pub use likelihood::{Estimation, Evaluation, Likelihood};
pub use local::LocalOptions;
pub use prediction::Prediction;
pub use splits::Validation;

use crate::Result;
use crate::data::{Dataset, Observations};
use crate::kernel::Kernel;
use crate::model::Lowered;
use crate::numerics::job::Job;
use crate::solver::latent::LatentGraphs;
use crate::solver::low_rank::choose_knots;
use crate::solver::neighbours::NeighbourLimits;
use crate::solver::{Predictand, Solver, Workspace};
use local::LocalKriging;
use prediction::GlobalKriging;

/// This pairs a complete model with the data on which it is conditioned.
pub struct Conditioned<'a> {
    pub model: &'a Lowered,
    dataset: Dataset,
    /// If given, each target is conditioned on its nearest values only.
    local: Option<&'a LocalOptions>,
    /// If given, the latent solver takes the place of an exact one, with this many neighbours.
    limits: Option<NeighbourLimits>,
    /// If given, the low-rank solver takes the place of an exact one, with this many knots.
    knots: Option<usize>,
}

impl<'a> Conditioned<'a> {
    pub fn new(
        model: &'a Lowered,
        observations: &Observations,
        local: Option<&'a LocalOptions>,
        job: Job<'_>,
    ) -> Result<Self> {
        let dataset = model.law.working_data(Cow::Owned(Dataset::new(observations, job)?))?;
        Ok(Self { model, dataset: dataset.into_owned(), local, limits: None, knots: None })
    }

    /// Conditions on all the data by Vecchia's approximation, if there are `limits`.
    pub fn approximated(self, limits: Option<NeighbourLimits>) -> Self {
        Self { limits, ..self }
    }

    /// Conditions on all the data by a predictive process, if there is a number of `knots`.
    pub fn with_knots(self, knots: Option<usize>) -> Self {
        Self { knots, ..self }
    }

    /// A workspace for the solver that conditions on all the data.
    fn workspace(&self, job: Job<'_>) -> Result<Workspace> {
        let mut workspace = Workspace::default();
        workspace.predicts_averages = self.dataset.has_averages();
        if let Some(limits) = self.limits {
            let kernel = Kernel::of(self.model, job)?;
            workspace.latent =
                Some(LatentGraphs::for_prediction(&self.dataset, &kernel, limits, job)?);
        }
        workspace.knots =
            self.knots.map(|count| choose_knots(&self.dataset, count, job)).transpose()?;
        Ok(workspace)
    }

    /// Co-kriges every variable at every target. The working values are taken as Gaussian, so a
    /// caller whose law weighs replicates must have scaled them by the roots of their weights.
    pub fn predict(&self, predictand: Predictand<'_>, job: Job<'_>) -> Result<Prediction> {
        job.announce(predictand.targets.sites.len());
        if let Some(options) = self.local {
            let kernel = Kernel::of(self.model, job)?;
            return LocalKriging::new(&self.dataset, &kernel, options, job)?
                .predict(predictand, job);
        }
        let mut workspace = self.workspace(job)?;
        workspace.predicts_averages |= predictand.targets.sites.regions.is_some();
        let solver = Solver::new(self.model, &workspace, job)?;
        GlobalKriging::for_targets(&self.dataset, &solver, predictand, job)?
            .predict(predictand, job)
    }

    /// Predicts the observations that each of the `splits` holds out, from all the others.
    ///
    /// A model that `is_refitted` to the kept values of a single split may be singular on all the
    /// values, so those are then never factorised together. Local co-kriging needs weighted data,
    /// as [`Conditioned::predict`] does.
    pub fn cross_validate(
        &self,
        splits: &[Vec<usize>],
        is_refitted: bool,
        job: Job<'_>,
    ) -> Result<Validation> {
        let Some(options) = self.local else {
            return validation::cross_validate(self, splits, is_refitted, job);
        };
        let kernel = Kernel::of(self.model, job)?;
        LocalKriging::new(&self.dataset, &kernel, options, job)?.cross_validate(splits, job)
    }
}

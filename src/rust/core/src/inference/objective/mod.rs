//! An objective is what a fit maximises, as a function of a model's free parameters.

mod approximation;
pub mod least_squares;
pub mod pairwise;
mod peaks;
mod periods;
mod pilot;
mod propagated;
mod summary;

use std::borrow::Cow;

pub use approximation::{Approximation, Choice};

use super::likelihood::Request;
use super::propagation::Propagation;
use super::regression::Regression;
use super::{Estimation, Evaluation, Likelihood};
use crate::data::Dataset;
use crate::kernel::Kernel;
use crate::model::{Guess, Hints, Lowered, Model, Prior, Source};
use crate::numerics::job::Job;
use crate::solver::low_rank::choose_knots;
use crate::solver::sparse::widest_support;
use crate::solver::vecchia::{Share, Vecchia, VecchiaSums, VecchiaSystem};
use crate::solver::{Order, Solver, Workspace, filter};
use crate::{Error, Result};

/// A dense likelihood takes a few milliseconds up to this order of matrix and this many parameters.
const BRIEF_SIZE: usize = 240;

/// The criterion is the function of the data and the model that is maximised.
pub enum Criterion {
    /// A likelihood by the exact solver of the model's prior, or of its predictive process.
    Exact(Estimation),
    Vecchia(Estimation, Approximation),
    Pairwise(pairwise::Pairwise),
    LeastSquares(Vec<least_squares::Bin>),
}

/// An objective is a model with the data to which it is fitted. Its vectors of parameters hold the
/// free ones only.
pub struct Objective {
    pub model: Model,
    pub dataset: Dataset,
    pub hints: Hints,
    /// It is needed if the variables have laws of their own.
    pub propagation: Option<Propagation>,
    criterion: Criterion,
    is_areal: bool,
    is_compact: bool,
    workspace: Workspace,
}

impl Objective {
    pub fn new(model: Model, dataset: Dataset, criterion: Criterion, job: Job<'_>) -> Result<Self> {
        let (is_complete, start) = (model.free().is_empty(), model.lower_without_data()?);
        let (is_areal, is_compact) =
            (matches!(start.prior, Prior::Precision(_)), start.prior.is_compact());
        let mut hints = match is_complete {
            true => Hints::neutral(model.variables),
            false => start.law.working_data(Cow::Borrowed(&dataset))?.hints(job)?,
        };
        if model.estimates("period") {
            let residuals = start.law.working_data(Cow::Borrowed(&dataset))?;
            for (axis, periods) in hints.peak_periods.iter_mut().enumerate() {
                *periods = residuals.peak_periods(axis, job)?;
            }
        }
        let largest = dataset.largest_pattern().map(|index| &dataset.patterns[index]);
        if let (Some(largest), Criterion::Exact(_), true) =
            (largest, &criterion, is_compact && !is_complete && !dataset.has_averages())
        {
            // The filter's cost does not depend on the support.
            if !filter::is_cheapest(&start.prior, &largest.points, job)? {
                hints.widest_support =
                    widest_support(&largest.points, hints.spacing, hints.extent, job)?;
            }
        }
        let workspace = Workspace::default();
        Ok(Self {
            model,
            dataset,
            hints,
            propagation: None,
            criterion,
            is_areal,
            is_compact,
            workspace,
        })
    }

    /// Replaces the model by its predictive process, if there is a number of `knots`.
    pub fn with_knots(mut self, knots: Option<usize>, job: Job<'_>) -> Result<Self> {
        if let Some(count) = knots {
            self.workspace.knots = Some(choose_knots(&self.dataset, count, job)?);
        }
        Ok(self)
    }

    /// Returns an objective with the same coordinates on a small part of the data, unless the data
    /// are small already. The pilot of very large data has a pilot in turn.
    pub fn pilot(&self) -> Option<Self> {
        let (p, size) = (self.model.variables, self.dataset.order_of_values());
        let (small, medium, exact) =
            (280.max(60 * p), 4000.max(1000 * p), Criterion::Exact(Estimation::Full));
        let (order, criterion) = match &self.criterion {
            // Any part of the areas would need a factor of all of them.
            _ if self.is_areal => return None,
            Criterion::Vecchia(_, vecchia) if size > 2.5 * medium as f64 => {
                (medium, Criterion::Vecchia(Estimation::Full, Approximation::new(vecchia.limits)))
            }
            Criterion::Exact(_) if size > 2.5 * medium as f64 => (medium, exact),
            Criterion::Exact(_) | Criterion::Vecchia(..) if size > 1.5 * small as f64 => {
                (small, exact)
            }
            _ => return None,
        };
        let (model, hints) = (self.model.clone(), self.hints.clone());
        let propagation = self.propagation.as_ref().map(Propagation::restarted);
        let dataset = self.dataset.pilot(order, hints.time_scale(), propagation.is_some());
        let mut workspace = Workspace::default();
        workspace.knots.clone_from(&self.workspace.knots);
        Some(Self { model, dataset, hints, propagation, criterion, workspace, ..*self })
    }

    /// Whether an evaluation takes so few milliseconds that other threads would only delay it.
    pub fn is_brief(&self) -> bool {
        matches!(self.criterion, Criterion::Exact(_))
            && !(self.is_areal || self.is_compact || self.propagation.is_some())
            && self.model.values.len().max(self.dataset.count() / 25) <= BRIEF_SIZE
            && self.dataset.effective_order() <= BRIEF_SIZE as f64
    }

    /// Puts an entry for each free parameter in its place among all the model's values.
    fn scatter<T: Copy>(&self, free: &[T], filler: T) -> Vec<T> {
        let mut all = vec![filler; self.model.values.len()];
        self.model.free().into_iter().zip(free).for_each(|(slot, &value)| all[slot] = value);
        all
    }

    /// Returns the optimiser's coordinates of a start for each [`Guess`]. A start keeps the `given`
    /// values.
    pub fn starts(&self, given: &[Option<f64>]) -> Result<Vec<Vec<f64>>> {
        let (given, free) = (self.scatter(given, None), self.model.free());
        let start = |guess| {
            let model = self.model.lower(&self.hints, Source::Start(guess, &given), &[])?;
            Ok(free.iter().map(|&slot| model.records[slot].working).collect())
        };
        Guess::grid().map(start).collect()
    }

    /// Lowers the model at the optimiser's coordinates `working`, ready for derivatives by them.
    /// Without coordinates, the derivatives are by every value of a complete model.
    pub fn lower(&self, working: Option<&[f64]>, order: Order) -> Result<Lowered> {
        let working = working.map(|free| self.scatter(free, f64::NAN));
        let (source, parameters) = match &working {
            Some(working) => (Source::Working(working), self.model.free()),
            None => (Source::Fixed, (0..self.model.values.len()).collect()),
        };
        self.model.lower(&self.hints, source, if order > Order::Value { &parameters } else { &[] })
    }

    /// The data as the model's law presents them to a solver. It is an error if the fixed
    /// correlations make the model invalid.
    fn working_data(&self, model: &Lowered) -> Result<Cow<'_, Dataset>> {
        let invalid =
            || Error::Invalid("The fixed correlations are not valid at these values.".into());
        model.is_valid().then_some(()).ok_or_else(invalid)?;
        model.law.working_data(Cow::Borrowed(&self.dataset))
    }

    /// Returns Vecchia's approximation of the observed values, which must be in use.
    fn vecchia(&self) -> Result<(Estimation, &Vecchia)> {
        match (&self.criterion, &self.workspace.latent) {
            (
                &Criterion::Vecchia(estimation, Approximation { observed: Some(ref vecchia), .. }),
                None,
            ) => Ok((estimation, vecchia)),
            _ => Err(Error::Invalid("The observed values have no neighbours.".into())),
        }
    }

    /// Returns one share of a Gaussian Vecchia likelihood, which another process may compute.
    pub fn partial_sums(
        &self,
        model: &Lowered,
        order: Order,
        share: Share,
        job: Job<'_>,
    ) -> Result<Vec<f64>> {
        let (dataset, kernel) = (self.working_data(model)?, Kernel::of(model, job)?);
        let sets = self.vecchia()?.1.sets(&dataset, job)?;
        Ok(sets.sums(&dataset, &kernel, order, share, job)?.into_numbers())
    }

    /// Evaluates a Vecchia likelihood from the total of all its [`Objective::partial_sums`].
    pub fn finish(
        &self,
        model: &Lowered,
        order: Order,
        sums: &[f64],
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let (dataset, tape) = (self.working_data(model)?, &model.tape);
        let sums = VecchiaSums::from_numbers(dataset.width(), tape.parameters(), sums)?;
        let request = Request { estimation: self.vecchia()?.0, order, tape };
        Ok(add_map_curvature(request.of_sums(&dataset, sums, job)?, model))
    }

    pub fn evaluate(&self, model: &Lowered, order: Order, job: Job<'_>) -> Result<Evaluation> {
        if self.propagation.is_some() {
            let evaluation =
                self.propagate(model, job, |x, problem| x.evaluate(problem, order, job))?;
            return Ok(add_map_curvature(evaluation, model));
        }
        let (dataset, law) = (&*self.working_data(model)?, &*model.law);
        let request = |estimation| Request { estimation, order, tape: &model.tape };
        let by_solver = |estimation| {
            let solver = Solver::new(model, &self.workspace, job)?;
            request(estimation).of_systems(&Regression::of(dataset, &solver, law, job)?, job)
        };
        let evaluation = match &self.criterion {
            &Criterion::Exact(estimation) => by_solver(estimation)?,
            &Criterion::Vecchia(estimation, _) if self.workspace.latent.is_some() => {
                by_solver(estimation)?
            }
            // The weights depend on the misfits, so they need a pass before that of the
            // derivatives.
            Criterion::Vecchia(estimation, _) if law.weighs_replicates() => {
                let kernel = Kernel::of(model, job)?;
                let sets = self.vecchia()?.1.sets(dataset, job)?;
                let system = |k, job: Job<'_>| {
                    VecchiaSystem::new(sets, dataset, k, &kernel, job).map(Box::new)
                };
                request(*estimation)
                    .of_systems(&Regression::new(dataset, Box::new(system), law, job)?, job)?
            }
            Criterion::Vecchia(..) => {
                return self.finish(
                    model,
                    order,
                    &self.partial_sums(model, order, Share::ALL, job)?,
                    job,
                );
            }
            Criterion::Pairwise(pairs) => pairs.evaluate(dataset, model, order, job)?,
            Criterion::LeastSquares(bins) => {
                least_squares::evaluate(bins, &Kernel::of(model, job)?, order, job)?.into()
            }
        };
        Ok(add_map_curvature(evaluation, model))
    }
}

/// Where the map from a coordinate to its parameter flattens, the information vanishes although
/// the likelihood is curved. This adds the curvature that the map itself contributes.
fn add_map_curvature(mut evaluation: Evaluation, model: &Lowered) -> Evaluation {
    let Likelihood { gradient, information, .. } = &mut evaluation.likelihood;
    let free = model.records.iter().filter(|record| !record.working.is_nan());
    for (k, record) in free.take(information.nrows()).enumerate() {
        information[(k, k)] += (record.curvature * gradient[k]).max(0.0);
    }
    evaluation
}

//! The Kalman filter solves an autoregression in time exactly, at a cost that grows in proportion
//! to the number of times.
//!
//! The signal is a sum of independent *layers*: autoregressions, and perhaps a field that is the
//! same at all times. A *series* is one variable at one place. The *state* is every layer in every
//! series of the data, stacked by layer and then by variable. The notation follows Durbin and
//! Koopman (2012), *Time Series Analysis by State Space Methods*.
//!
//! | Symbol | Meaning |
//! |---|---|
//! | `P` | the covariance matrix of the state, before any data |
//! | `Δ` | the part of `P` that the values so far explain |
//! | `H` | the matrix that adds up the layers of the state at the values of one time |
//! | `r`, `N` | the gradient and the information of the log density of later values, by the state |

mod derivatives;
mod draws;
mod kriging;
mod layer;
mod schedule;
mod smoother;
mod system;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

pub use schedule::{FilterCost, Schedule};

use super::cholesky::CholeskySystem;
use super::precision::ArealField;
use super::sparse::Cost;
use super::{KrigingSystem, Workspace};
use crate::Result;
use crate::data::Pattern;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors, Kernel};
use crate::model::{Lowered, MarkovTerms, Prior, Term};
use crate::numerics::job::Job;
use layer::{InnovationField, Layer};
use system::FilterSystem;

/// A state space is a prior in the form that the filter takes.
pub struct StateSpace<'a> {
    /// The whole covariance function, if the prior is one. It serves data whose places change too
    /// often for the filter to pay.
    pub kernel: Option<Kernel>,
    layers: Vec<Layer<'a>>,
    errors: Kernel,
    workspace: &'a Workspace,
}

/// The number of layers of a prior, or `None` if the filter cannot solve it.
pub fn layer_count(prior: &Prior) -> Option<usize> {
    match prior {
        Prior::Precision(areas) => areas.dynamics.as_ref().map(|_| 1),
        _ => MarkovTerms::of(prior.terms().ok()?)
            .map(|terms| terms.moving.len() + usize::from(!terms.lasting.is_empty())),
    }
}

/// Whether the filter is the cheapest exact solver of a prior at some points.
pub fn is_cheapest(prior: &Prior, points: &Points, job: Job<'_>) -> Result<bool> {
    let Some(layers) = layer_count(prior) else { return Ok(false) };
    Ok(Schedule::of(points, job)?.cost(layers).is_least)
}

impl<'a> StateSpace<'a> {
    /// Returns `None` if the filter cannot solve the model, or if an approximation is wanted.
    pub fn of(model: &'a Lowered, workspace: &'a Workspace, job: Job<'_>) -> Result<Option<Self>> {
        let Lowered { variables, prior, tape, .. } = model;
        let compile = |terms: &[Term]| Kernel::differentiable(*variables, terms, tape, job);
        if let Prior::Precision(areas) = prior {
            let Some(dynamics) = areas.dynamics.clone() else { return Ok(None) };
            let field =
                InnovationField::Areas(ArealField::new(areas, tape, &workspace.graph, job)?);
            let errors = areas.nugget.iter().enumerate().map(|(k, &x)| Term::nugget(k, k, x));
            let (layers, errors) =
                (vec![Layer::new(field, Some(dynamics), tape)], compile(&Vec::from_iter(errors))?);
            return Ok(Some(Self { kernel: None, layers, errors, workspace }));
        }
        let terms = prior
            .terms()
            .ok()
            .filter(|_| workspace.latent.is_none() && !workspace.predicts_averages);
        let Some(MarkovTerms { moving, lasting, errors }) = terms.and_then(MarkovTerms::of) else {
            return Ok(None);
        };
        let layers = (moving.into_iter().map(|(dynamics, terms)| (Some(dynamics), terms)))
            .chain((!lasting.is_empty()).then_some((None, lasting)))
            .map(|(dynamics, x)| {
                Ok(Layer::new(InnovationField::Kernel(compile(&x)?), dynamics, tape))
            })
            .collect::<Result<_>>()?;
        let kernel = Some(Kernel::of(model, job)?);
        Ok(Some(Self { kernel, layers, errors: compile(&errors)?, workspace }))
    }

    /// Factorises a pattern by the filter, or as a whole if that takes less work.
    pub fn factorise<'s>(
        &'s self,
        pattern: &'s Pattern,
        job: Job<'_>,
    ) -> Result<Box<dyn KrigingSystem + 's>> {
        let schedule = Schedule::of(&pattern.points, job)?;
        let cost = schedule.cost(self.layers.len());
        match &self.kernel {
            Some(kernel) if !cost.is_least || pattern.points.has_averages() => {
                if kernel.support(&pattern.points).is_none() {
                    job.require(Cost::dense(pattern.points.len()).bytes() as usize)?;
                }
                Ok(Box::new(CholeskySystem::new(pattern, kernel, self.workspace, job)?))
            }
            _ => {
                job.require(cost.entries as usize * size_of::<f64>())?;
                Ok(Box::new(FilterSystem::new(self, pattern, schedule, job)?))
            }
        }
    }

    /// See [`super::Solver::fill_matrix`].
    pub fn fill_matrix(
        &self,
        points: [&Points; 2],
        errors: Errors,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        self.errors.fill_matrix(points, Entries::All, errors, out.rb_mut(), job)?;
        let [rows, cols] = [Schedule::of(points[0], job)?, Schedule::of(points[1], job)?];
        for layer in &self.layers {
            let at_one_time = layer.covariances([&rows.series, &cols.series], job)?;
            for (b, mut column) in out.rb_mut().col_iter_mut().enumerate() {
                job.check()?;
                for a in 0..column.nrows() {
                    let lag = points[0].times()[a] - points[1].times()[b];
                    let later =
                        if lag < 0.0 { points[1].variable(b) } else { points[0].variable(a) };
                    column[a] += layer.decay(later, lag)[0]
                        * at_one_time[(rows.series_of[a], cols.series_of[b])];
                }
            }
        }
        Ok(())
    }

    /// The variance of an observation at each point.
    fn variances(&self, points: &Points, job: Job<'_>) -> Result<Vec<f64>> {
        let (Schedule { series, series_of, .. }, mut sums) =
            (Schedule::of(points, job)?, self.errors.variances(points));
        for layer in &self.layers {
            let own = layer.variances(&series, job)?;
            sums.iter_mut().zip(&series_of).for_each(|(sum, &series)| *sum += own[series]);
        }
        Ok(sums)
    }

    /// The share of each layer in each of some series that remains after a `duration`. The series
    /// are stacked, with `counts` of each variable.
    fn decays(&self, counts: &[usize], duration: f64) -> Vec<f64> {
        let mut all = Vec::new();
        for layer in &self.layers {
            for (variable, &count) in counts.iter().enumerate() {
                all.resize(all.len() + count, layer.decay(variable, duration)[0]);
            }
        }
        all
    }
}

/// Multiplies each row of a matrix by its own factor.
fn scale_rows(matrix: MatMut<'_, f64>, factors: &[f64]) {
    for column in matrix.col_iter_mut() {
        column.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor);
    }
}

/// Multiplies each row and each column of a matrix by its own factor.
fn scale_both(matrix: &mut Mat<f64>, [rows, cols]: [&[f64]; 2]) {
    for (col, of_col) in cols.iter().enumerate() {
        let column = matrix.col_as_slice_mut(col).iter_mut();
        column.zip(rows).for_each(|(x, of_row)| *x *= of_row * of_col);
    }
}

/// Copies the lower triangle of a matrix to its upper triangle.
fn mirror(matrix: &mut Mat<f64>) {
    for k in 1..matrix.nrows() {
        let (left, right) = matrix.as_mut().split_at_col_mut(k);
        right.get_mut(..k, 0).copy_from(left.get(k, ..).transpose());
    }
}

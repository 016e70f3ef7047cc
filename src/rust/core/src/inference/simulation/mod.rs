//! This module draws Gaussian fields. A [`Sampler`] draws the signal, measurement errors are added
//! separately, and co-kriging makes the draws honour the data.

mod averaged;
mod conditioning;
mod driver;
mod errors;
mod factored;
mod grid;
mod maxima;
mod sequential;

use faer::MatMut;
use ndarray::ArrayViewMut3;

pub(super) use conditioning::{Interpolant, Kriging};
use driver::Simulation;
use grid::GridEmbedding;

use super::Conditioned;
use super::local::LocalKriging;
use super::prediction::GlobalKriging;
use crate::Result;
use crate::data::{Dataset, Targets};
use crate::geometry::{DistinctPoints, Lattice, Points, Sites};
use crate::kernel::{Errors, Kernel};
use crate::model::{Lowered, Term};
use crate::numerics::job::Job;
use crate::numerics::linalg::MatrixPool;
use crate::numerics::random::{Purpose, RandomStreams};
use crate::solver::neighbours::NeighbourLimits;
use crate::solver::{Predictand, Solver};
use factored::FactorSampler;
use grid::GridSampler;
use sequential::SequentialSampler;

/// This request says which draws to make, and where to put them.
pub struct Draws<'a> {
    /// Targets × variables × draws, in column-major order.
    pub out: ArrayViewMut3<'a, f64>,
    pub errors: Errors,
    pub streams: RandomStreams,
}

/// One replicate is drawn at these places: every variable at the `chosen` sites, and the points of
/// the data.
#[derive(Clone, Copy)]
pub struct Places<'a> {
    pub sites: &'a Sites,
    pub chosen: &'a [usize],
    /// The points of the data, of which there are none for free draws.
    pub data: &'a Points,
}

impl Places<'_> {
    /// Finds the distinct points among the targets, stacked by variable, followed by the data.
    fn distinct(self, job: Job<'_>) -> Result<DistinctPoints> {
        let targets = Points::all_variables(self.sites, self.chosen, self.data.variables());
        DistinctPoints::of(&[&targets, self.data], job)
    }
}

/// A sampler draws the signal jointly at some [`Places`], with mean zero and without measurement
/// errors.
pub trait Sampler: Sync {
    /// Overwrites two matrices that have a column for each draw. The first is for the targets,
    /// stacked by variable, and the second for the data.
    fn draw(&self, streams: RandomStreams, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()>;
}

/// The method says how the signal of a covariance function is drawn. A solver that has a precision
/// matrix ignores it.
#[derive(Debug, Clone, Copy)]
pub enum Method {
    /// Exactly, from a dense factor.
    Cholesky,
    /// Exactly, from a sparse factor of at most this size.
    Sparse { most_bytes: f64 },
    /// Exactly on a grid, by a circulant embedding of at most this size.
    Circulant { most_cells: f64 },
    /// Approximately, each value given some earlier ones.
    Sequential(NeighbourLimits),
}

/// Draws from the predictive distribution of `data`, or from the model with mean zero if there are
/// none. Returns `false`, and draws nothing, if the method needs an embedding and finds none.
pub fn simulate(
    model: &Lowered,
    data: Option<&Conditioned<'_>>,
    targets: &Targets,
    method: Method,
    draws: Draws<'_>,
    job: Job<'_>,
) -> Result<bool> {
    if let Some(law) = model.law.max_stable() {
        return maxima::draw(law, &Kernel::of(model, job)?, targets, draws, job).map(|()| true);
    }
    let no_data = Dataset::empty(model.variables);
    let all_data = data.filter(|data| data.local.is_none());
    let mut workspace = all_data.map(|data| data.workspace(job)).transpose()?.unwrap_or_default();
    workspace.predicts_averages |= targets.sites.regions.is_some();
    let (dataset, local) = data.map_or((&no_data, None), |data| (&data.dataset, data.local));
    let solver = Solver::new(model, &workspace, job)?;
    let global = || GlobalKriging::new(dataset, &solver, job);
    let kernel = match (solver.exact_kernel(), method, local) {
        // The conditional distribution has a smaller factor than the targets and the data together.
        (None, ..) | (_, Method::Cholesky, None) => {
            let predictand = Predictand { targets, errors: draws.errors, blocks: None };
            let kriging = GlobalKriging::for_targets(dataset, &solver, predictand, job)?;
            return kriging.simulate(targets, draws, job).map(|()| true);
        }
        (Some(kernel), ..) => kernel,
    };
    let method = &match method {
        Method::Cholesky => Sampling::Cholesky(MatrixPool::default()),
        Method::Sparse { most_bytes } => Sampling::Sparse(most_bytes),
        Method::Sequential(limits) => {
            let summands = Term::signal_summands(model.prior.terms()?);
            Sampling::Sequential(
                summands.map(|x| Kernel::new(model.variables, x)).collect(),
                limits,
            )
        }
        Method::Circulant { most_cells } => {
            let observed =
                Vec::from_iter(dataset.patterns.iter().flat_map(|x| x.points.locations()));
            let lattice =
                Lattice::find(&targets.sites.locations).and_then(|x| x.covering(&observed));
            let Some(lattice) = lattice else { return Ok(false) };
            let grid = GridEmbedding::new(
                model.variables,
                model.prior.terms()?,
                lattice,
                most_cells,
                job,
            )?;
            let Some(grid) = grid else { return Ok(false) };
            Sampling::Circulant(grid)
        }
    };
    let kriging: Option<Box<dyn Kriging>> = match (data, local) {
        (None, _) => None,
        (_, None) => Some(Box::new(global()?)),
        (_, Some(options)) => {
            Some(Box::new(LocalKriging::new(dataset, kernel, options, job)?.conditioning(targets)))
        }
    };
    Simulation { kernel, kriging: kriging.as_deref(), targets, method, draws }
        .run(job)
        .map(|()| true)
}

/// A [`Method`] with what it has prepared for all replicates.
enum Sampling {
    Cholesky(MatrixPool),
    /// A sparse factor of at most this many bytes.
    Sparse(f64),
    Circulant(GridEmbedding),
    /// The kernel of each summand of the signal, and the number of neighbours.
    Sequential(Vec<Kernel>, NeighbourLimits),
}

impl Sampling {
    fn sampler<'a>(
        &'a self,
        kernel: &Kernel,
        places: Places<'_>,
        job: Job<'_>,
    ) -> Result<Box<dyn Sampler + 'a>> {
        Ok(match self {
            Self::Cholesky(pool) => Box::new(FactorSampler::dense(kernel, places, pool, job)?),
            Self::Sparse(bytes) => Box::new(FactorSampler::sparse(kernel, places, *bytes, job)?),
            Self::Circulant(grid) => Box::new(GridSampler::new(grid, places, job)?),
            Self::Sequential(summands, limits) => {
                Box::new(SequentialSampler::new(summands, places, *limits, job)?)
            }
        })
    }

    /// The work of making a sampler, for each target, in units of one draw. It is used to report
    /// progress.
    fn preparation(&self) -> usize {
        if matches!(self, Self::Sequential(..)) { sequential::PREPARATION } else { 0 }
    }
}

/// The columns of a column-major matrix.
fn columns(matrix: MatMut<'_, f64>) -> impl Iterator<Item = &mut [f64]> {
    matrix.col_iter_mut().map(|column| {
        if column.nrows() == 0 {
            return Default::default();
        }
        column.try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
    })
}

/// Pairs each draw's column at the targets with its column at the data.
fn column_pairs([targets, data]: [MatMut<'_, f64>; 2]) -> Vec<[&mut [f64]; 2]> {
    columns(targets).zip(columns(data)).map(Into::into).collect()
}

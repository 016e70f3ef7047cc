//! A solver factorises the covariance matrix of the values in one pattern, and offers the result as
//! a [`GaussianSystem`]. It knows no family, no trend and no response law.
//!
//! | Solver | Prior | Factorises |
//! |---|---|---|
//! | [`cholesky`] | kernel | the covariance matrix, as a dense or a [`sparse`] matrix |
//! | [`precision`] | precision matrix | the sparse precision matrix of the field given the data |
//! | [`filter`] | either, in time | the covariance matrix of each time's values given the past |
//! | [`latent`] | kernel | the sparse precision matrix of Vecchia's approximation of the signal |
//! | [`low_rank`] | kernel | a small matrix for each site, and one for the knots of a predictive process |
//! | [`vecchia`] | kernel | a small matrix for each value and its [`neighbours`], in a [`batch`] |

pub mod batch;
pub mod cholesky;
pub mod filter;
pub mod latent;
pub mod low_rank;
pub mod neighbours;
pub mod precision;
mod predictand;
pub mod sparse;
mod system;
pub mod vecchia;

use faer::MatMut;

pub use predictand::{Blocks, Predictand, most_targets};
pub use system::{
    Curvature, Derivatives, ErrorSampler, GaussianSystem, InverseBlocks, KrigingSystem, Order,
    Residuals, SimpleKriging,
};

use crate::Result;
use crate::data::Pattern;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors, Kernel};
use crate::model::{Lowered, Prior};
use crate::numerics::job::Job;
use crate::numerics::linalg::MatrixPool;
use cholesky::CholeskySystem;
use filter::StateSpace;
use latent::{LatentGraphs, LatentSolver, LatentSystem};
use low_rank::{LowRankSolver, LowRankSystem};
use precision::{ArealField, GraphAnalyses, PrecisionSystem};
use sparse::SymbolicCache;

/// A workspace holds the memory and the symbolic factorisations that are reused from one parameter
/// value to the next.
#[derive(Debug, Default)]
pub struct Workspace {
    pub matrices: MatrixPool,
    pub symbolic: SymbolicCache,
    graph: GraphAnalyses,
    /// If given, a kernel takes the latent solver with these neighbours, and not an exact one.
    pub latent: Option<LatentGraphs>,
    /// Whether averages over regions are to be predicted, which the Kalman filter cannot do.
    pub predicts_averages: bool,
    /// If given, a kernel takes the low-rank solver with these knots, and not an exact one.
    pub knots: Option<Points>,
}

/// This is a solver that conditions on all the data, at one value of a model's parameters.
pub enum Solver<'a> {
    Cholesky(Kernel, &'a Workspace),
    Precision(ArealField<'a>),
    Latent(LatentSolver<'a>),
    Filter(StateSpace<'a>),
    LowRank(LowRankSolver<'a>),
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Lowered, workspace: &'a Workspace, job: Job<'_>) -> Result<Self> {
        if let Some(space) = StateSpace::of(model, workspace, job)? {
            return Ok(Self::Filter(space));
        }
        if let Some(knots) = &workspace.knots {
            return LowRankSolver::new(Kernel::of(model, job)?, knots, job).map(Self::LowRank);
        }
        Ok(match (&model.prior, &workspace.latent) {
            (Prior::Covariance(_), None) => Self::Cholesky(Kernel::of(model, job)?, workspace),
            (Prior::Covariance(_), Some(graphs)) => {
                Self::Latent(LatentSolver::new(Kernel::of(model, job)?, graphs))
            }
            (Prior::Precision(prior), _) => {
                Self::Precision(ArealField::new(prior, &model.tape, &workspace.graph, job)?)
            }
        })
    }

    /// Factorises the system of a pattern. Without any points it describes the prior.
    pub fn factorise<'s>(
        &'s self,
        pattern: &'s Pattern,
        job: Job<'_>,
    ) -> Result<Box<dyn KrigingSystem + 's>> {
        Ok(match self {
            Self::Cholesky(kernel, workspace) => {
                Box::new(CholeskySystem::new(pattern, kernel, workspace, job)?)
            }
            Self::Precision(field) => Box::new(PrecisionSystem::new(field, &pattern.points, job)?),
            Self::Latent(solver) => Box::new(LatentSystem::new(solver, pattern, None, job)?),
            Self::Filter(space) => space.factorise(pattern, job)?,
            Self::LowRank(solver) => Box::new(LowRankSystem::new(solver, pattern, job)?),
        })
    }

    /// Does what [`Self::factorise`] does, for a system that is to predict some `targets`.
    pub fn factorise_for<'s>(
        &'s self,
        pattern: &'s Pattern,
        targets: &Points,
        job: Job<'_>,
    ) -> Result<Box<dyn KrigingSystem + 's>> {
        match self {
            Self::Latent(solver) => {
                Ok(Box::new(LatentSystem::new(solver, pattern, Some(targets), job)?))
            }
            _ => self.factorise(pattern, job),
        }
    }

    /// The kernel of a solver that conditions on the data exactly, if its prior has one.
    pub fn exact_kernel(&self) -> Option<&Kernel> {
        match self {
            Self::Cholesky(kernel, _) => Some(kernel),
            Self::Filter(space) => space.kernel.as_ref(),
            _ => None,
        }
    }

    /// Writes the prior's `cov(rows, cols)`. With [`Errors::Shared`] the two must be the same
    /// points.
    pub fn fill_matrix(
        &self,
        points: [&Points; 2],
        errors: Errors,
        out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let kernel = match self {
            Self::Cholesky(kernel, _)
            | Self::Latent(LatentSolver { kernel, .. })
            | Self::LowRank(LowRankSolver { kernel, .. })
            | Self::Filter(StateSpace { kernel: Some(kernel), .. }) => kernel,
            Self::Filter(space) => return space.fill_matrix(points, errors, out, job),
            Self::Precision(field) => return field.fill_matrix(points, errors, out, job),
        };
        match errors {
            Errors::Shared => kernel.fill_symmetric(points[0], errors, out, job),
            Errors::Excluded => kernel.fill_matrix(points, Entries::All, errors, out, job),
        }
    }
}

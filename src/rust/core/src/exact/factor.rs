//! A root `L` of a covariance matrix: dense, or sparse where the kernel's support
//! makes that faster. Rows are in the points' own order either way.

use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

use super::contraction::contract;
use super::dense::Dense;
use crate::geometry::{Group, Location, Points, by_place};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::linalg::{Breakdown, Workspace, amplification};
use crate::sparse::{self, Cost, Plan};
use crate::{Error, Result};

/// Columns of a dense solve: enough for the product kernels to reach their peak.
pub(super) const DENSE_COLUMNS: usize = 768;
/// Columns of a sparse solve: more targets would reach more of the factor.
const SPARSE_COLUMNS: usize = 128;

pub(super) enum Factor<'a> {
    Dense(Dense<'a>),
    Sparse(sparse::Factor),
}

/// `L⁻¹` times the covariances of the data with some targets.
pub(super) struct Explained {
    /// The data to which the rows belong, unless that is all of them. Other rows would be zero.
    rows: Option<Vec<usize>>,
    pub values: Mat<f64>,
}

impl<'a> Factor<'a> {
    /// `observation` gives the number of the observation at a point, to report a breakdown.
    pub fn new(
        points: &Points,
        observation: impl Fn(usize) -> usize,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        let factor = Self::factorise(points, kernel, workspace, job)?
            .map_err(|Breakdown(point)| Error::Singular { observation: observation(point) })?;
        let variances = |group: &Group<'_>| kernel.collocated(group, group, Errors::Shared);
        job.note_amplification(amplification(
            &Vec::from_iter(points.groups(DENSE_COLUMNS).iter().flat_map(variances)),
            |probe| factor.solve(probe, job),
            |probe| factor.solve_transposed(probe, job),
        )?);
        Ok(factor)
    }

    fn factorise(
        points: &Points,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<std::result::Result<Self, Breakdown>> {
        if let Some(support) = kernel.support() {
            // Cross-validation reads the inverse between the values of a site.
            if let Some(plan) =
                Plan::choose(points, support.with_collocated(), &workspace.plans, job)?
            {
                let factor = sparse::Factor::new(plan, kernel, Errors::Shared, job)?;
                return Ok(factor.map(Self::Sparse));
            }
            let copies = if kernel.parameters() > 0 { 2.0 } else { 1.0 };
            job.afford(copies * Cost::dense(points.len()).bytes())?;
        }
        Ok(Dense::new(points, kernel, workspace, job)?.map(Self::Dense))
    }

    pub fn cost(&self) -> Cost {
        match self {
            Self::Dense(factor) => Cost::dense(factor.order()),
            Self::Sparse(factor) => factor.cost(),
        }
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Dense(factor) => factor.log_determinant(),
            Self::Sparse(factor) => factor.log_determinant(),
        }
    }

    /// `columns ← L⁻¹ · columns`.
    pub fn solve(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(factor) => factor.solve(columns, job),
            Self::Sparse(factor) => factor.solve(columns, job),
        }
    }

    /// `columns ← L⁻ᵀ · columns`.
    pub fn solve_transposed(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(factor) => factor.solve_transposed(columns, job),
            Self::Sparse(factor) => factor.solve_transposed(columns, job),
        }
    }

    /// `tr((Σ⁻¹ + scale · outer outerᵀ) Σ_a)` for each parameter `a`, and `Σ_a` times the first
    /// `vectors` columns of `outer`, with the parameter running fastest over the columns.
    pub fn contract(
        &self,
        (kernel, points): (&Kernel, &Points),
        (outer, scale): (MatRef<'_, f64>, f64),
        vectors: usize,
        workspace: &Workspace,
        job: Job<'_>,
    ) -> Result<(Col<f64>, Mat<f64>)> {
        match self {
            Self::Dense(factor) => {
                let inverse = factor.invert(workspace, job)?;
                let weights = |rows: &Group<'_>, cols: &Group<'_>, mut out: MatMut<'_, f64>| {
                    let [left, right] = [rows, cols].map(|g| outer.subrows(g.start, g.len));
                    matmul(out.rb_mut(), Accum::Replace, left, right.transpose(), scale, Par::Seq);
                    inverse.add_tile([rows.start, cols.start], out);
                };
                contract(kernel, points, weights, outer.subcols(0, vectors), job)
            }
            Self::Sparse(factor) => factor.contract(kernel, outer, scale, vectors, job),
        }
    }

    /// The order in which to take some targets, and how many columns to solve together. A sparse
    /// solve is cheap when its targets are close to each other.
    pub fn arrange(
        &self,
        targets: &[usize],
        location: impl Fn(usize) -> Location,
        job: Job<'_>,
    ) -> Result<(Vec<usize>, usize)> {
        Ok(match self {
            Self::Dense(_) => (targets.to_vec(), DENSE_COLUMNS),
            Self::Sparse(_) => (by_place(targets, location, job)?, SPARSE_COLUMNS),
        })
    }

    /// `link(some, out)` writes the covariances of some of the `data` with targets at `locations`
    /// to a matrix of zeros with this many `columns`.
    pub fn explain(
        &self,
        data: &Points,
        (locations, columns): (impl Iterator<Item = Location>, usize),
        link: impl FnOnce(&Points, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Explained> {
        let Self::Sparse(factor) = self else {
            let mut values = Mat::zeros(data.len(), columns);
            link(data, values.as_mut())?;
            self.solve(values.as_mut(), job)?;
            return Ok(Explained { rows: None, values });
        };
        let near = factor.plan().near(locations, job)?;
        let mut links = Mat::zeros(near.len(), columns);
        if !near.is_empty() {
            link(&data.select(&near), links.as_mut())?;
        }
        let (rows, values) = factor.solve_local(&near, links.as_ref(), job)?;
        Ok(Explained { rows: Some(rows), values })
    }

    /// [`Factor::explain`] for the signal of every variable at the same targets. `link` is handed
    /// the kernel, or one that stands for it and has more zeros.
    pub fn explain_signal(
        &self,
        (kernel, data): (&Kernel, &Points),
        targets: (impl Iterator<Item = Location>, usize),
        link: impl FnOnce(&Kernel, &Points, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Explained> {
        match self {
            Self::Dense(factor) => {
                let link = |kernel: &Kernel, out: MatMut<'_, f64>| link(kernel, data, out);
                let values = factor.explain((kernel, data), targets.1, link, job)?;
                Ok(Explained { rows: None, values })
            }
            Self::Sparse(_) => {
                self.explain(data, targets, |some, out| link(kernel, some, out), job)
            }
        }
    }
}

impl Explained {
    /// The rows of the whitened data that match.
    pub fn matching(&self, whitened: MatRef<'_, f64>) -> Mat<f64> {
        match &self.rows {
            None => whitened.to_owned(),
            Some(rows) => Mat::from_fn(rows.len(), whitened.ncols(), |i, j| whitened[(rows[i], j)]),
        }
    }
}

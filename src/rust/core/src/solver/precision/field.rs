//! The prior of a model for areas describes every variable in every area, before any data.

use std::sync::{Arc, OnceLock};

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef};

use super::derivatives::FieldDerivative;
use crate::geometry::{Graph, Points, dot};
use crate::kernel::Errors;
use crate::model::{Autoregression, GraphBlocks};
use crate::numerics::job::Job;
use crate::numerics::linalg::select_rows;
use crate::numerics::tape::{Real, Tape};
use crate::solver::sparse::{SparseFactor, SymbolicFactor};
use crate::{Error, Result};

/// The number of columns of the covariance matrix that are found at a time.
const COLUMNS: usize = 128;

/// These are the symbolic factorisations for one variable and for all variables, which serve every
/// model on one graph.
#[derive(Debug, Default)]
pub struct GraphAnalyses([OnceLock<Arc<SymbolicFactor<()>>>; 2]);

/// An areal field is the prior of a model for areas, factorised. `Q` stands for the precision
/// matrix of its signal.
pub struct ArealField<'a> {
    pub(super) prior: &'a Autoregression,
    pub(super) variables: usize,
    /// The values of [`Autoregression::blocks`].
    blocks: GraphBlocks<f64>,
    analyses: &'a GraphAnalyses,
    /// The factor of the precision matrix of each group of latent fields.
    pub(super) factors: Vec<SparseFactor<()>>,
    pub(super) derivatives: Vec<FieldDerivative>,
}

fn values(blocks: &GraphBlocks<Real>) -> GraphBlocks<f64> {
    blocks.iter().map(|block| block.map(|x| x.value)).collect()
}

impl<'a> ArealField<'a> {
    pub fn new(
        prior: &'a Autoregression,
        tape: &Tape,
        analyses: &'a GraphAnalyses,
        job: Job<'_>,
    ) -> Result<Self> {
        let blocks = values(&prior.blocks);
        let (variables, factors, derivatives) = (prior.nugget.len(), Vec::new(), Vec::new());
        let mut field = Self { prior, variables, blocks, analyses, factors, derivatives };
        // The threads below should find the analysis ready, and not each make it.
        let size = prior.group_size();
        field.analysis(size, job)?;
        field.factors = job.map(&prior.groups, |group, job| {
            let group = values(group);
            let entries = prior.graph.triangle(size).map(|entry| {
                dot(group[entry.variables[0] * size + entry.variables[1]], entry.weights)
            });
            field.factorise(size, entries.collect(), job)
        })?;
        if tape.parameters() > 0 {
            field.derivatives = field.differentiate(tape, job)?;
        }
        Ok(field)
    }

    pub(super) fn graph(&self) -> &Graph {
        &self.prior.graph
    }

    pub(super) fn cells(&self) -> usize {
        self.variables * self.graph().areas()
    }

    /// The variance that the model's measurement error adds in a cell.
    pub(super) fn error_variance(&self, cell: usize, errors: Errors) -> f64 {
        f64::from(errors == Errors::Shared) * self.prior.nugget[cell / self.graph().areas()].value
    }

    pub(super) fn cells_of(&self, points: &Points) -> Vec<usize> {
        let cell =
            |k| points.variable(k) * self.graph().areas() + points.location(k)[0] as usize - 1;
        (0..points.len()).map(cell).collect()
    }

    fn analysis(&self, variables: usize, job: Job<'_>) -> Result<Arc<SymbolicFactor<()>>> {
        let known = &self.analyses.0[usize::from(variables > 1)];
        if let Some(analysis) = known.get() {
            return Ok(analysis.clone());
        }
        let analysis = SymbolicFactor::of_pattern(self.graph().pattern(variables)?, job)?;
        Ok(known.get_or_init(|| Arc::new(analysis)).clone())
    }

    /// The factor of the matrix with these `entries` in [`Graph::triangle`].
    pub(super) fn factorise(
        &self,
        variables: usize,
        entries: Vec<f64>,
        job: Job<'_>,
    ) -> Result<SparseFactor<()>> {
        SparseFactor::of(self.analysis(variables, job)?, entries, job)?.map_err(|_| {
            Error::Invalid(
                "The precision matrix of the areas is numerically singular: `dependence` or `cor` \
                 is too close to its bound."
                    .into(),
            )
        })
    }

    /// The entry of the precision matrix `Q` between two variables, from those of `D`, `W` and `S`.
    pub(super) fn precision(&self, [i, j]: [usize; 2], weights: [f64; 3]) -> f64 {
        dot(self.blocks[i * self.variables + j], weights)
    }

    /// `log |Q|`.
    pub(super) fn log_determinant(&self) -> f64 {
        self.prior.log_scale.value
            + self.factors.iter().map(SparseFactor::log_determinant).sum::<f64>()
    }

    /// Returns the entries of `D x`, `W x` and `S x` in each cell, where each variable is
    /// multiplied on its own.
    pub(super) fn neighbour_sums(&self, x: &[f64]) -> Vec<[f64; 3]> {
        let n = self.graph().areas();
        let sums = |cell: usize| {
            let own = &x[cell - cell % n..];
            let add = |sums: [f64; 3], (area, weights): (usize, [f64; 3])| {
                std::array::from_fn(|k| sums[k] + weights[k] * own[area])
            };
            self.graph().row(cell % n).fold([0.0; 3], add)
        };
        (0..x.len()).map(sums).collect()
    }

    /// Multiplies `x` by the matrix of some `blocks`, given the [`ArealField::neighbour_sums`] of
    /// `x`.
    pub(super) fn combine(
        &self,
        blocks: &[[f64; 3]],
        neighbour_sums: &[[f64; 3]],
        out: &mut [f64],
    ) {
        let n = self.graph().areas();
        for (out, blocks) in out.chunks_mut(n).zip(blocks.chunks(self.variables)) {
            out.fill(0.0);
            for (&block, neighbour_sums) in blocks.iter().zip(neighbour_sums.chunks(n)) {
                out.iter_mut().zip(neighbour_sums).for_each(|(sum, &x)| *sum += dot(block, x));
            }
        }
    }

    /// `Q · columns`.
    pub(super) fn multiply(&self, columns: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut result = Mat::zeros(columns.nrows(), columns.ncols());
        for k in 0..columns.ncols() {
            job.check()?;
            let sums = self.neighbour_sums(columns.col_as_slice(k));
            self.combine(&self.blocks, &sums, result.col_as_slice_mut(k));
        }
        Ok(result)
    }

    /// The first row of each variable that loads on latent field `k`, with its loading.
    fn loadings(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        (k..self.variables)
            .map(move |i| (i * self.graph().areas(), self.prior.loadings[i][k].value))
    }

    /// Returns `Rᵀ · columns` for the root `R = (A ⊗ I) diag(L_k⁻ᵀ)` of `Q⁻¹ = R Rᵀ`, where `L_k` is
    /// the factor of a group.
    pub(super) fn multiply_root(&self, columns: MatRef<'_, f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let (n, mut result) = (self.graph().areas(), Mat::zeros(columns.nrows(), columns.ncols()));
        for k in 0..self.variables {
            let mut latent = result.subrows_mut(k * n, n);
            self.loadings(k).for_each(|(start, x)| latent += columns.subrows(start, n) * x);
        }
        let rows = n * self.prior.group_size();
        for (k, factor) in self.factors.iter().enumerate() {
            factor.solve(result.subrows_mut(k * rows, rows), job)?;
        }
        Ok(result)
    }

    /// Returns `Q⁻¹ · columns`.
    pub(super) fn solve(&self, columns: MatRef<'_, f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let (n, mut result) = (self.graph().areas(), Mat::zeros(columns.nrows(), columns.ncols()));
        let (mut latent, rows) = (self.multiply_root(columns, job)?, n * self.prior.group_size());
        for (k, factor) in self.factors.iter().enumerate() {
            factor.solve_transposed(latent.subrows_mut(k * rows, rows), job)?;
        }
        for k in 0..self.variables {
            for (start, loading) in self.loadings(k) {
                let mut block = result.subrows_mut(start, n);
                block += latent.subrows(k * n, n) * loading;
            }
        }
        Ok(result)
    }

    /// Returns the columns of `Q⁻¹` that belong to some cells.
    pub(super) fn covariances_with(&self, cells: &[usize], job: Job<'_>) -> Result<Mat<f64>> {
        let units = Mat::from_fn(self.cells(), cells.len(), |cell, k| f64::from(cell == cells[k]));
        self.solve(units.as_ref(), job)
    }

    /// Writes `cov(rows, cols)`. If errors are shared, the two are the same points.
    pub fn fill_matrix(
        &self,
        points: [&Points; 2],
        errors: Errors,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let [rows, cols] = points.map(|points| self.cells_of(points));
        for (first, cols) in (0..).step_by(COLUMNS).zip(cols.chunks(COLUMNS)) {
            let covariances = select_rows(&self.covariances_with(cols, job)?, &rows);
            out.rb_mut().subcols_mut(first, cols.len()).copy_from(covariances);
        }
        for k in (0..rows.len()).filter(|_| errors == Errors::Shared) {
            out[(k, k)] += self.error_variance(rows[k], errors);
            (0..k).for_each(|i| out[(i, k)] = out[(k, i)]);
        }
        Ok(())
    }
}

//! The numerical phase of a sparse factorisation computes the covariances on the sparsity pattern,
//! and their Cholesky factor.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::sparse::SparseColMatRef;
use faer::{MatMut, MatRef, Par, Side};
use memmap2::MmapMut;

use super::background::abandonable;
use super::support_index::COLUMNS;
use super::{Dissection, SupportIndex, SymbolicFactor};
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{Breakdown, Factorised, map_memory};
use crate::{Error, Result};

/// However large the matrix is, no pivot sums many more products than this.
const LONGEST_SUM: usize = 8192;
/// A share of the variance that is just above the rounding error in such a sum.
const LIFT: f64 = 1e-11;

/// A sparse factor holds the numbers of a Cholesky factor, in the layout of its symbolic factor.
#[derive(Debug)]
pub struct SparseFactor<F = SupportIndex> {
    pub symbolic: Arc<SymbolicFactor<F>>,
    values: MmapMut,
}

impl SparseFactor {
    /// Factorises the covariance matrix of the `points` for which `symbolic` was made. A breakdown
    /// names a point that the others determine to working precision.
    pub fn new(
        symbolic: Arc<SymbolicFactor>,
        points: &Points,
        kernel: &Kernel,
        errors: Errors,
        job: Job<'_>,
    ) -> Factorised<Self> {
        job.afford(symbolic.bytes(1.0))?;
        let covariances = covariances(&symbolic, points, kernel, errors, job)?;
        Self::of(symbolic, covariances, job)
    }

    /// Returns a root of the signal's covariance matrix, from which to draw. A singular matrix is
    /// valid for that, but a sparse factor cannot pivot, so its variances are then raised by the
    /// share `LIFT`.
    pub fn for_draws(points: &Points, kernel: &Kernel, job: Job<'_>) -> Result<Self> {
        let unbounded = || Error::Invalid("The model has no compact support.".into());
        let support = kernel.support(points).ok_or_else(unbounded)?;
        let dissection = Dissection::new(points, &support, job)?;
        let symbolic = Arc::new(SymbolicFactor::new(points, support, dissection, job)?);
        if let Ok(factor) = Self::new(symbolic.clone(), points, kernel, Errors::Excluded, job)? {
            return Ok(factor);
        }
        let mut covariances = covariances(&symbolic, points, kernel, Errors::Excluded, job)?;
        for &start in &symbolic.pattern.col_ptr()[..points.len()] {
            let variance = &mut covariances[start as usize];
            *variance = (*variance * (1.0 + LIFT)).max(f64::MIN_POSITIVE);
        }
        Self::of(symbolic, covariances, job)?.map_err(|_| {
            Error::Invalid(
                "The model is too near singular at these sites for a sparse factor.".into(),
            )
        })
    }
}

impl<F: Send + Sync + 'static> SparseFactor<F> {
    /// Factorises the matrix that has these entries on the sparsity pattern of `symbolic`.
    pub fn of(
        symbolic: Arc<SymbolicFactor<F>>,
        covariances: Vec<f64>,
        job: Job<'_>,
    ) -> Factorised<Self> {
        let rounding = symbolic.order.len().clamp(64, LONGEST_SUM) as f64 * f64::EPSILON;
        let floor = |&point: &u32| {
            rounding * covariances[symbolic.pattern.col_ptr()[point as usize] as usize]
        };
        let floors: Vec<f64> = symbolic.order.iter().map(floor).collect();
        let (factor, failed) =
            abandonable(symbolic.cost.operations, job, move || factorise(symbolic, &covariances))?;
        let is_lost = |(pivot, &floor): (f64, &f64)| !pivot.is_finite() || pivot * pivot <= floor;
        Ok(match failed.or_else(|| factor.pivots().zip(&floors).position(is_lost)) {
            Some(rank) => Err(Breakdown(factor.symbolic.order[rank] as usize)),
            None => Ok(factor),
        })
    }

    /// The triangle of a supernode, and its rows below.
    pub(super) fn blocks(&self, index: usize) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let node = self.symbolic.supernode(index);
        let (values, width) =
            (&bytemuck::cast_slice(&self.values)[node.values], node.columns.len());
        MatRef::from_column_major_slice(values, width + node.below.len(), width).split_at_row(width)
    }

    fn pivots(&self) -> impl Iterator<Item = f64> {
        let of = |index| self.blocks(index).0.diagonal().column_vector().iter().copied();
        (0..self.symbolic.supernodes()).flat_map(of)
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * self.pivots().map(f64::ln).sum::<f64>()
    }
}

fn covariances(
    symbolic: &SymbolicFactor,
    points: &Points,
    kernel: &Kernel,
    errors: Errors,
    job: Job<'_>,
) -> Result<Vec<f64>> {
    let starts = symbolic.pattern.col_ptr();
    let mut values = vec![0.0; symbolic.pattern.row_idx().len()];
    let (mut rest, mut strips) = (&mut values[..], Vec::new());
    for group in points.groups(COLUMNS) {
        let (strip, count);
        count = starts[group.start + group.len] - starts[group.start];
        (strip, rest) = rest.split_at_mut(count as usize);
        strips.push((group, strip));
    }
    job.map(strips, |(group, mut strip), _| {
        for k in 0..group.len {
            let linked = points.select(&symbolic.column(group.start + k));
            for rows in linked.groups(linked.len()) {
                let out;
                (out, strip) = strip.split_at_mut(rows.len);
                let out = MatMut::from_column_major_slice_mut(out, rows.len, 1);
                kernel.fill(&rows, &group.part(k, 1), errors, out);
            }
        }
        Ok(())
    })?;
    Ok(values)
}

/// Runs faer's factorisation. Also returns the rank at which that met a pivot that was not
/// positive, if it did.
fn factorise<F>(
    symbolic: Arc<SymbolicFactor<F>>,
    covariances: &[f64],
) -> Result<(SparseFactor<F>, Option<usize>)> {
    let (analysis, count) = (&symbolic.analysis, symbolic.analysis.len_val());
    let mut values = map_memory(count * size_of::<f64>())?;
    let need = analysis.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch =
        MemBuffer::try_new(need).map_err(|_| Error::Memory { bytes: need.size_bytes() })?;
    let outcome = analysis.factorize_numeric_llt(
        &mut bytemuck::cast_slice_mut(&mut values)[..count],
        SparseColMatRef::new(symbolic.pattern.as_ref(), covariances),
        Side::Lower,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    );
    let failed = outcome.err().map(|LltError::NonPositivePivot { index }| index);
    Ok((SparseFactor { symbolic, values }, failed))
}

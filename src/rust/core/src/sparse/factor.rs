//! The covariances on a plan's pattern, and their Cholesky factor.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::sparse::SparseColMatRef;
use faer::{MatMut, MatRef, Par, Side};
use memmap2::MmapMut;

use super::background::abandonable;
use super::links::COLUMNS;
use super::{Cost, Dissection, Finder, Plan};
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::linalg::{Breakdown, map_memory};
use crate::{Error, Result};

/// No pivot sums many more products than this, however large the matrix.
const LONGEST_SUM: usize = 8192;
/// A share of the variance that is just clear of the rounding error in such a sum.
const LIFT: f64 = 1e-11;

#[derive(Debug)]
pub struct Factor<F = Finder> {
    pub(super) plan: Arc<Plan<F>>,
    values: MmapMut,
}

impl Factor {
    /// The factor, or the point that the others determine to working precision.
    pub fn new(
        plan: Arc<Plan>,
        kernel: &Kernel,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<std::result::Result<Self, Breakdown>> {
        job.afford(plan.bytes(1.0))?;
        let covariances = covariances(&plan, kernel, errors, job)?;
        Self::of(plan, covariances, job)
    }

    /// A root of the signal's covariance matrix, from which to draw. Singular laws are valid there
    /// but a sparse factor cannot pivot, so their variances are raised by the share [`LIFT`].
    pub fn for_draws(points: &Points, kernel: &Kernel, job: Job<'_>) -> Result<Self> {
        let unbounded = || Error::Invalid("The model has no compact support.".into());
        let support = kernel.support().ok_or_else(unbounded)?;
        let dissection = Dissection::new(points, &support, job)?;
        let plan = Arc::new(Plan::new(points, support, dissection, job)?);
        if let Ok(factor) = Self::new(plan.clone(), kernel, Errors::Excluded, job)? {
            return Ok(factor);
        }
        let mut covariances = covariances(&plan, kernel, Errors::Excluded, job)?;
        for &start in &plan.pattern.col_ptr()[..points.len()] {
            let variance = &mut covariances[start as usize];
            *variance = (*variance * (1.0 + LIFT)).max(f64::MIN_POSITIVE);
        }
        Self::of(plan, covariances, job)?.map_err(|_| {
            Error::Invalid(
                "The model is too near singular at these sites for a sparse factor.".into(),
            )
        })
    }
}

impl<F: Send + Sync + 'static> Factor<F> {
    /// The factor of a matrix with these entries on the plan's pattern.
    pub fn of(
        plan: Arc<Plan<F>>,
        covariances: Vec<f64>,
        job: Job<'_>,
    ) -> Result<std::result::Result<Self, Breakdown>> {
        let rounding = plan.order.len().clamp(64, LONGEST_SUM) as f64 * f64::EPSILON;
        let floor =
            |&point: &u32| rounding * covariances[plan.pattern.col_ptr()[point as usize] as usize];
        let floors: Vec<f64> = plan.order.iter().map(floor).collect();
        let (factor, failed) =
            abandonable(plan.cost.operations, job, move || factorise(plan, &covariances))?;
        let is_lost = |(pivot, &floor): (f64, &f64)| !pivot.is_finite() || pivot * pivot <= floor;
        Ok(match failed.or_else(|| factor.pivots().zip(&floors).position(is_lost)) {
            Some(rank) => Err(Breakdown(factor.plan.order[rank] as usize)),
            None => Ok(factor),
        })
    }

    /// The triangle of a supernode, and its rows below.
    pub(super) fn blocks(&self, index: usize) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let node = self.plan.supernode(index);
        let (values, width) =
            (&bytemuck::cast_slice(&self.values)[node.values], node.columns.len());
        MatRef::from_column_major_slice(values, width + node.below.len(), width).split_at_row(width)
    }

    fn pivots(&self) -> impl Iterator<Item = f64> {
        let of = |index| self.blocks(index).0.diagonal().column_vector().iter().copied();
        (0..self.plan.supernodes()).flat_map(of)
    }

    pub fn cost(&self) -> Cost {
        self.plan.cost
    }

    pub fn plan(&self) -> Arc<Plan<F>> {
        self.plan.clone()
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * self.pivots().map(f64::ln).sum::<f64>()
    }
}

fn covariances(plan: &Plan, kernel: &Kernel, errors: Errors, job: Job<'_>) -> Result<Vec<f64>> {
    let starts = plan.pattern.col_ptr();
    let mut values = vec![0.0; plan.pattern.row_idx().len()];
    let (mut rest, mut strips) = (&mut values[..], Vec::new());
    for group in plan.finder.points.groups(COLUMNS) {
        let (strip, count);
        count = starts[group.start + group.len] - starts[group.start];
        (strip, rest) = rest.split_at_mut(count as usize);
        strips.push((group, strip));
    }
    job.map(strips, |(group, mut strip), _| {
        for k in 0..group.len {
            let (_, linked) = plan.column(group.start + k);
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

/// faer's factor, and the rank at which it stopped, if it did.
fn factorise<F>(plan: Arc<Plan<F>>, covariances: &[f64]) -> Result<(Factor<F>, Option<usize>)> {
    let (symbolic, count) = (&plan.symbolic, plan.symbolic.len_val());
    let mut values = map_memory(count * size_of::<f64>())?;
    let need = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch =
        MemBuffer::try_new(need).map_err(|_| Error::Memory { bytes: need.size_bytes() })?;
    let outcome = symbolic.factorize_numeric_llt(
        &mut bytemuck::cast_slice_mut(&mut values)[..count],
        SparseColMatRef::new(plan.pattern.as_ref(), covariances),
        Side::Lower,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    );
    let failed = outcome.err().map(|LltError::NonPositivePivot { index }| index);
    Ok((Factor { plan, values }, failed))
}

//! Everything about a factor that depends on the support and not on the covariances.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use faer::Side;
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};

use super::background::abandonable;
use super::{Cost, Dissection, Finder};
use crate::geometry::{Location, Points};
use crate::job::{Job, Storage};
use crate::kernel::Support;
use crate::{Error, Result};

/// Below this order a dense factor is always as fast.
const LEAST_ORDER: usize = 400;
/// Sets of points whose plans are remembered.
const REMEMBERED: usize = 16;
/// A covariance and its row, and faer's permuted copy of both.
const BYTES_PER_LINK: f64 = 24.0;

/// A point's *rank* is its place in the order of elimination, and so its row in the factor.
#[derive(Debug)]
pub struct Plan<F = Finder> {
    /// What found the pattern, if anything did.
    pub(super) finder: F,
    pub(super) cost: Cost,
    /// The lower triangle of the matrix, in the points' own order.
    pub(super) pattern: SymbolicSparseColMat<u32>,
    pub(super) symbolic: SymbolicCholesky<u32>,
    /// The point of each rank.
    pub(super) order: Vec<u32>,
    pub(super) ranks: Vec<u32>,
    /// The supernode that has each rank among its columns.
    owners: Vec<u32>,
}

/// Consecutive columns of the factor that are stored as one dense block.
pub(super) struct Supernode<'a> {
    /// Their ranks, which are also those of the first rows.
    pub columns: Range<usize>,
    /// The ranks of the other rows.
    pub below: &'a [u32],
    /// The place of the block among the factor's values.
    pub values: Range<usize>,
}

impl Plan {
    /// The plan for a kernel's support, or `None` where a dense factor is the better one.
    pub fn choose(
        points: &Points,
        support: Support,
        plans: &Plans,
        job: Job<'_>,
    ) -> Result<Option<Arc<Self>>> {
        let is_free = job.storage == Storage::Automatic;
        if job.storage == Storage::Dense || points.len() < if is_free { LEAST_ORDER } else { 1 } {
            return Ok(None);
        }
        if let Some(plan) = plans.find(points, &support) {
            return Ok(Some(plan));
        }
        let dissection = Dissection::new(points, &support, job)?;
        if is_free && !dissection.cost.beats_dense(points.len()) {
            return Ok(None);
        }
        let plan = Arc::new(Self::new(points, support, dissection, job)?);
        plans.remember(&plan);
        Ok(Some(plan))
    }

    pub(super) fn new(
        points: &Points,
        support: Support,
        dissection: Dissection,
        job: Job<'_>,
    ) -> Result<Self> {
        let Dissection { order, cost } = dissection;
        cost.check(job)?;
        let finder = Finder::new(points, support, job)?;
        job.afford(cost.bytes() + BYTES_PER_LINK * finder.estimate_links(job)?)?;
        let pattern = finder.pattern(job)?;
        Self::analyse(finder, pattern, Some(order), 100.0 * cost.entries, job)
    }

    /// The points that any variable reaches from any of the locations, in order.
    pub fn near(
        &self,
        locations: impl Iterator<Item = Location>,
        job: Job<'_>,
    ) -> Result<Vec<usize>> {
        self.finder.near(locations, job)
    }

    /// The rows in a column of the matrix, from the diagonal down, and their points.
    pub(super) fn column(&self, col: usize) -> (Vec<usize>, Points) {
        let rows: Vec<usize> = self.pattern.row_idx_of_col(col).collect();
        let points = self.finder.points.select(&rows);
        (rows, points)
    }
}

impl Plan<()> {
    /// The plan for a given lower triangle, in a minimum-degree order.
    pub fn of_pattern(pattern: SymbolicSparseColMat<u32>, job: Job<'_>) -> Result<Self> {
        let operations = 1e3 * pattern.row_idx().len() as f64;
        let plan = Self::analyse((), pattern, None, operations, job)?;
        plan.cost.check(job).map(|()| plan)
    }
}

impl<F: Send + 'static> Plan<F> {
    /// faer's symbolic analysis, which takes about `operations`.
    fn analyse(
        finder: F,
        pattern: SymbolicSparseColMat<u32>,
        order: Option<Vec<u32>>,
        operations: f64,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut plan = abandonable(operations, job, move || {
            let mut ranks = vec![0; pattern.ncols()];
            order.iter().flatten().zip(0..).for_each(|(&point, rank)| ranks[point as usize] = rank);
            let ordering = order.as_ref().map_or(SymmetricOrdering::Amd, |order| {
                SymmetricOrdering::Custom(PermRef::new_checked(order, &ranks, order.len()))
            });
            let parameters = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
                ..Default::default()
            };
            let symbolic =
                factorize_symbolic_cholesky(pattern.as_ref(), Side::Lower, ordering, parameters)
                    .map_err(|_| Error::Memory { bytes: size_of_val(pattern.row_idx()) })?;
            let (order, ranks) = symbolic.perm().expect("an order was asked for").arrays();
            let (order, ranks, cost) = (order.to_vec(), ranks.to_vec(), Cost::default());
            Ok(Self { finder, cost, pattern, symbolic, order, ranks, owners: Vec::new() })
        })?;
        for index in 0..plan.supernodes() {
            let Supernode { columns, below, .. } = plan.supernode(index);
            plan.cost = plan.cost.with_block(columns.len(), below.len());
            plan.owners.resize(columns.end, index as u32);
        }
        Ok(plan)
    }

    /// The memory of `copies` matrices of the factor's size, with the covariances that fill them.
    pub(super) fn bytes(&self, copies: f64) -> f64 {
        copies * self.cost.bytes() + BYTES_PER_LINK * self.pattern.row_idx().len() as f64
    }

    fn structure(&self) -> &SymbolicSupernodalCholesky<u32> {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(structure) => structure,
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("supernodes were asked for"),
        }
    }

    pub(super) fn supernodes(&self) -> usize {
        self.structure().n_supernodes()
    }

    pub(super) fn supernode(&self, index: usize) -> Supernode<'_> {
        let structure = self.structure();
        let (node, places) = (structure.supernode(index), structure.col_ptr_for_val());
        Supernode {
            columns: node.start()..structure.supernode_end()[index] as usize,
            below: node.pattern(),
            values: places[index] as usize..places[index + 1] as usize,
        }
    }

    pub(super) fn owner(&self, rank: u32) -> usize {
        self.owners[rank as usize] as usize
    }

    /// The rows below a supernode all belong to its parent, or lie below that too.
    pub(super) fn parent(&self, index: usize) -> Option<usize> {
        self.supernode(index).below.first().map(|&rank| self.owner(rank))
    }
}

impl Supernode<'_> {
    /// The row of the block that holds a rank.
    pub fn row(&self, rank: u32) -> Option<usize> {
        match self.columns.contains(&(rank as usize)) {
            true => Some(rank as usize - self.columns.start),
            false => self.below.binary_search(&rank).ok().map(|k| self.columns.len() + k),
        }
    }
}

/// The last plan for each of a few sets of points.
#[derive(Debug, Default)]
pub struct Plans(Mutex<Vec<Arc<Plan>>>);

impl Plans {
    /// The plan for these points and this support. One for another support is forgotten.
    fn find(&self, points: &Points, support: &Support) -> Option<Arc<Plan>> {
        let mut plans = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let at = plans.iter().position(|plan| plan.finder.points == *points)?;
        if plans[at].finder.support == *support {
            return Some(plans[at].clone());
        }
        plans.swap_remove(at);
        None
    }

    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    fn remember(&self, plan: &Arc<Plan>) {
        let mut plans = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if plans.len() < REMEMBERED {
            plans.push(plan.clone());
        }
    }
}

//! The symbolic phase of a sparse factorisation finds everything that depends on the support and
//! not on the covariances.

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
use super::support_index::without_noise;
use super::{Cost, Dissection, SupportIndex};
use crate::geometry::Points;
use crate::kernel::Support;
use crate::numerics::job::{Job, Storage};
use crate::{Error, Result};

/// Below this order a dense factor is always as fast.
const LEAST_ORDER: usize = 400;
/// The most sets of points whose symbolic factors are kept.
const REMEMBERED: usize = 16;
/// The memory for each nonzero entry of the matrix: its value and its row, and faer's permuted copy
/// of both.
const BYTES_PER_LINK: f64 = 24.0;

/// A symbolic factor is the sparsity structure of a Cholesky factor. A point's *rank* is its place
/// in the order of elimination, and so its row in the factor.
#[derive(Debug)]
pub struct SymbolicFactor<F = SupportIndex> {
    /// The index that found the sparsity pattern, or `()` if the pattern was given.
    pub index: F,
    pub cost: Cost,
    /// The sparsity pattern of the matrix's lower triangle, in the points' own order.
    pub(super) pattern: SymbolicSparseColMat<u32>,
    pub(super) analysis: SymbolicCholesky<u32>,
    /// The point of each rank.
    pub(super) order: Vec<u32>,
    pub(super) ranks: Vec<u32>,
    /// The supernode that has each rank among its columns.
    owners: Vec<u32>,
}

/// A supernode is some consecutive columns of the factor that are stored as one dense block.
pub(super) struct Supernode<'a> {
    /// The ranks of the columns, which are also those of the block's first rows.
    pub columns: Range<usize>,
    /// The ranks of the other rows.
    pub below: &'a [u32],
    /// The place of the block among the factor's values.
    pub values: Range<usize>,
}

impl SymbolicFactor {
    /// Returns the symbolic factor for a kernel's support, or `None` if a dense factor would be
    /// better.
    pub fn choose(
        points: &Points,
        support: Support,
        cache: &SymbolicCache,
        job: Job<'_>,
    ) -> Result<Option<Arc<Self>>> {
        let is_free = job.storage == Storage::Automatic;
        if job.storage == Storage::Dense || points.len() < if is_free { LEAST_ORDER } else { 1 } {
            return Ok(None);
        }
        if let Some(symbolic) = cache.find(&without_noise(points), &support) {
            return Ok(Some(symbolic));
        }
        let dissection = Dissection::new(points, &support, job)?;
        if is_free && !dissection.cost.beats_dense(points.len()) {
            return Ok(None);
        }
        let symbolic = Arc::new(Self::new(points, support, dissection, job)?);
        cache.remember(&symbolic);
        Ok(Some(symbolic))
    }

    pub(super) fn new(
        points: &Points,
        support: Support,
        dissection: Dissection,
        job: Job<'_>,
    ) -> Result<Self> {
        let Dissection { order, cost } = dissection;
        cost.check(job)?;
        let index = SupportIndex::new(points, support, job)?;
        job.afford(cost.bytes() + BYTES_PER_LINK * index.estimate_links(job)?)?;
        let pattern = index.pattern(job)?;
        Self::analyse(index, pattern, Some(order), 100.0 * cost.entries, job)
    }

    /// The rows of the nonzero entries in a column of the matrix, from the diagonal down.
    pub fn column(&self, col: usize) -> Vec<usize> {
        self.pattern.row_idx_of_col(col).collect()
    }
}

impl SymbolicFactor<()> {
    /// Analyses the sparsity pattern of a given lower triangle, in a minimum-degree order.
    pub fn of_pattern(pattern: SymbolicSparseColMat<u32>, job: Job<'_>) -> Result<Self> {
        let operations = 1e3 * pattern.row_idx().len() as f64;
        let symbolic = Self::analyse((), pattern, None, operations, job)?;
        symbolic.cost.check(job).map(|()| symbolic)
    }
}

impl<F: Send + 'static> SymbolicFactor<F> {
    /// Runs faer's symbolic analysis, which takes about `operations`.
    fn analyse(
        index: F,
        pattern: SymbolicSparseColMat<u32>,
        order: Option<Vec<u32>>,
        operations: f64,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut symbolic = abandonable(operations, job, move || {
            let mut ranks = vec![0; pattern.ncols()];
            order.iter().flatten().zip(0..).for_each(|(&point, rank)| ranks[point as usize] = rank);
            let ordering = order.as_ref().map_or(SymmetricOrdering::Amd, |order| {
                SymmetricOrdering::Custom(PermRef::new_checked(order, &ranks, order.len()))
            });
            let parameters = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
                ..Default::default()
            };
            let analysis =
                factorize_symbolic_cholesky(pattern.as_ref(), Side::Lower, ordering, parameters)
                    .map_err(|_| Error::Memory { bytes: size_of_val(pattern.row_idx()) })?;
            let (order, ranks) = analysis.perm().expect("an order was asked for").arrays();
            let (order, ranks, cost) = (order.to_vec(), ranks.to_vec(), Cost::default());
            Ok(Self { index, cost, pattern, analysis, order, ranks, owners: Vec::new() })
        })?;
        for index in 0..symbolic.supernodes() {
            let Supernode { columns, below, .. } = symbolic.supernode(index);
            symbolic.cost = symbolic.cost.with_block(columns.len(), below.len());
            symbolic.owners.resize(columns.end, index as u32);
        }
        Ok(symbolic)
    }

    /// The memory of `copies` matrices of the factor's size, with the covariances that fill them.
    pub(super) fn bytes(&self, copies: f64) -> f64 {
        copies * self.cost.bytes() + BYTES_PER_LINK * self.pattern.row_idx().len() as f64
    }

    fn structure(&self) -> &SymbolicSupernodalCholesky<u32> {
        match self.analysis.raw() {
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

    /// The parent of a supernode in the elimination tree. Each of the rows below a supernode
    /// belongs to its parent, or lies below that too.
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

/// This cache keeps the last symbolic factor for each of a few sets of points.
#[derive(Debug, Default)]
pub struct SymbolicCache(Mutex<Vec<Arc<SymbolicFactor>>>);

impl SymbolicCache {
    /// Looks up the symbolic factor for these points and this support. One for the same points and
    /// another support is dropped.
    fn find(&self, points: &Points, support: &Support) -> Option<Arc<SymbolicFactor>> {
        let mut cache = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let at = cache.iter().position(|symbolic| symbolic.index.points == *points)?;
        if cache[at].index.support == *support {
            return Some(cache[at].clone());
        }
        cache.swap_remove(at);
        None
    }

    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    fn remember(&self, symbolic: &Arc<SymbolicFactor>) {
        let mut cache = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if cache.len() < REMEMBERED {
            cache.push(symbolic.clone());
        }
    }
}

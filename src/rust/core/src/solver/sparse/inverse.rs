//! The entries of an inverse that lie on the sparsity pattern of the factor can be found without
//! the others (Takahashi, Fagan and Chin 1973).
//!
//! For a supernode with columns `J` and rows `P` below, let `U = L_PJ L_JJ⁻¹`. The inverse `Z` then
//! has `Z_PJ = −Z_PP U` and `Z_JJ = (L_JJ L_JJᵀ)⁻¹ − Uᵀ Z_PJ`. All of `Z_PP` lies in the
//! supernode's ancestors.

use std::sync::{Arc, OnceLock};

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};
use rayon::Scope;

use super::{SparseFactor, SupportIndex, SymbolicFactor};
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::linalg::{Triangle, add_product, invert};

/// The number of columns of `Z_PP` that are gathered at a time.
const GATHERED: usize = 96;

/// A selected inverse holds the entries of a matrix's inverse on the sparsity pattern of its
/// factor.
#[derive(Debug)]
pub struct SelectedInverse<F = SupportIndex> {
    symbolic: Arc<SymbolicFactor<F>>,
    /// A block for each supernode, laid out as in the factor. Its entries above the diagonal are
    /// meaningless.
    blocks: Vec<OnceLock<Mat<f64>>>,
}

impl<F: Send + Sync + 'static> SelectedInverse<F> {
    pub fn new(factor: &SparseFactor<F>, job: Job<'_>) -> Result<Self> {
        let (symbolic, count) = (factor.symbolic.clone(), factor.symbolic.supernodes());
        job.afford(symbolic.bytes(2.0))?;
        // The roots of the elimination tree are listed as the children of one extra node.
        let mut children = vec![Vec::new(); count + 1];
        (0..count).for_each(|index| children[symbolic.parent(index).unwrap_or(count)].push(index));
        let inverse = Self { symbolic, blocks: (0..count).map(|_| OnceLock::new()).collect() };
        let descent = Descent { inverse: &inverse, factor, children, job };
        rayon::scope(|scope| descent.below(count, scope));
        // A block can be missing only if the job was cancelled.
        job.check().map(|()| inverse)
    }

    /// The entry of two points, if it lies on the factor's pattern. That holds for every pair
    /// within the support.
    fn get(&self, first: usize, second: usize) -> Option<f64> {
        let (a, b) = (self.symbolic.ranks[first], self.symbolic.ranks[second]);
        let index = self.symbolic.owner(a.min(b));
        let node = self.symbolic.supernode(index);
        Some(self.blocks[index].get()?[(node.row(a.max(b))?, node.row(a.min(b))?)])
    }

    /// The entry of two points that have a nonzero entry in the matrix itself.
    pub fn entry(&self, first: usize, second: usize) -> f64 {
        self.get(first, second).expect("a factor holds the pattern of its matrix")
    }

    /// The lower triangle of the entries among some points, if the factor has them all.
    pub fn among(&self, points: &[usize]) -> Option<Mat<f64>> {
        let mut block = Mat::zeros(points.len(), points.len());
        for (j, &col) in points.iter().enumerate() {
            for (i, &row) in points.iter().enumerate().skip(j) {
                block[(i, j)] = self.get(row, col)?;
            }
        }
        Some(block)
    }

    fn block(&self, factor: &SparseFactor<F>, index: usize, job: Job<'_>) -> Result<Mat<f64>> {
        let (triangle, below) = factor.blocks(index);
        let mut gains = below.to_owned();
        Triangle::lower(triangle).transpose().solve(gains.as_mut().transpose_mut(), job)?;
        let width = triangle.ncols();
        let mut block = Mat::zeros(width + below.nrows(), width);
        let (mut own, mut rest) = block.split_at_row_mut(width);
        self.subtract_product(
            self.symbolic.supernode(index).below,
            gains.as_ref(),
            rest.rb_mut(),
            job,
        )?;
        invert(own.rb_mut(), triangle, job)?;
        for start in (0..width).step_by(GATHERED) {
            let (columns, rows) = (start..width.min(start + GATHERED), start..width);
            let left = gains.get(.., rows.clone()).transpose();
            let right = rest.rb().get(.., columns.clone());
            add_product(own.rb_mut().get_mut(rows, columns), left, right, -1.0, job)?;
        }
        Ok(block)
    }

    /// `out −= Z_PP · gains`, for the `ranks` `P`.
    fn subtract_product(
        &self,
        ranks: &[u32],
        gains: MatRef<'_, f64>,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let mut gathered = Mat::zeros(ranks.len(), GATHERED.min(ranks.len()));
        let mut start = 0;
        for run in ranks.chunk_by(|&a, &b| self.symbolic.owner(a) == self.symbolic.owner(b)) {
            let index = self.symbolic.owner(run[0]);
            let node = self.symbolic.supernode(index);
            let source = self.blocks[index].get().expect("ancestors come first");
            let row = |&rank: &u32| node.row(rank).expect("an ancestor has the later rows");
            let all_rows: Vec<usize> = ranks[start..].iter().map(row).collect();
            for first in (0..run.len()).step_by(GATHERED) {
                let (rows, width) = (&all_rows[first..], GATHERED.min(run.len() - first));
                for k in 0..width {
                    let (from, to) = (source.col_as_slice(rows[k]), gathered.col_as_slice_mut(k));
                    to[k..].iter_mut().zip(&rows[k..]).for_each(|(to, &row)| *to = from[row]);
                    (0..k).for_each(|i| gathered[(i, k)] = gathered[(k, i)]);
                }
                let (strip, end) = (gathered.get(..rows.len(), ..width), start + width);
                let (own, later) = (gains.get(start..end, ..), gains.get(end.., ..));
                add_product(out.rb_mut().get_mut(start.., ..), strip, own, -1.0, job)?;
                let mirrored = strip.get(width.., ..).transpose();
                add_product(out.rb_mut().get_mut(start..end, ..), mirrored, later, -1.0, job)?;
                start = end;
            }
        }
        Ok(())
    }
}

/// The walk from the roots of the elimination tree, on which threads share the branches.
struct Descent<'a, F> {
    inverse: &'a SelectedInverse<F>,
    factor: &'a SparseFactor<F>,
    children: Vec<Vec<usize>>,
    job: Job<'a>,
}

impl<F: Send + Sync + 'static> Descent<'_, F> {
    fn below<'s>(&'s self, parent: usize, scope: &Scope<'s>) {
        for &index in &self.children[parent] {
            scope.spawn(move |scope| {
                if let Ok(block) = self.inverse.block(self.factor, index, self.job) {
                    self.inverse.blocks[index].get_or_init(|| block);
                    self.below(index, scope);
                }
            });
        }
    }
}

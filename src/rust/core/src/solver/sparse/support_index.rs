//! This index finds the points that lie within each other's support.

use faer::sparse::SymbolicSparseColMat;

use crate::geometry::{Location, Points, Tree};
use crate::kernel::Support;
use crate::numerics::job::Job;
use crate::{Error, Result};

/// The number of columns in one task.
pub const COLUMNS: usize = 256;
/// One column in this many is counted before any is stored. The number is prime, so that the sample
/// does not line up with a grid.
const SAMPLE_STEP: usize = 61;

/// A support index finds the points with which a value can have a nonzero covariance.
#[derive(Debug)]
pub struct SupportIndex {
    pub(super) points: Points,
    pub(super) support: Support,
    /// A tree of each variable's points.
    trees: Vec<Tree>,
}

/// The points without their known errors, on which no sparsity pattern depends.
pub(super) fn without_noise(points: &Points) -> Points {
    points.clone().with_known_errors(Vec::new())
}

impl SupportIndex {
    pub fn new(points: &Points, support: Support, job: Job<'_>) -> Result<Self> {
        let tree = |variable| Tree::new(points.span(variable).map(|k| points.location(k)), job);
        let trees = (0..points.variables()).map(tree).collect::<Result<_>>()?;
        Ok(Self { points: without_noise(points), support, trees })
    }

    /// Visits the points of the variable `row` that can be correlated with the variable `col` at
    /// `y`. A point may be visited more than once.
    fn visit(&self, [row, col]: [usize; 2], y: Location, mut visit: impl FnMut(usize)) {
        let start = self.points.span(row).start;
        for reach in self.support.between(row, col) {
            let centre = std::array::from_fn(|k| y[k] - reach.shift[k]);
            self.trees[row].within(centre, reach.outer_radius(), |label| {
                let point = start + label as usize;
                if reach.contains(self.points.location(point), y) {
                    visit(point);
                }
            });
        }
    }

    /// Lists, in order, the points that can be correlated with any variable at any of the
    /// locations.
    pub fn near(&self, locations: &[Location], job: Job<'_>) -> Result<Vec<usize>> {
        let (p, mut is_near) = (self.points.variables(), vec![false; self.points.len()]);
        for &y in locations {
            job.check()?;
            (0..p * p).for_each(|k| self.visit([k / p, k % p], y, |point| is_near[point] = true));
        }
        Ok((0..is_near.len()).filter(|&point| is_near[point]).collect())
    }

    /// An estimate of the entries in [`SupportIndex::pattern`], from a sample of its columns.
    pub(super) fn estimate_links(&self, job: Job<'_>) -> Result<f64> {
        let (sample, mut links) = ((0..self.points.len()).step_by(SAMPLE_STEP), Vec::new());
        let (columns, mut total) = (sample.len(), 0);
        for col in sample {
            job.check()?;
            self.links_of(col, &mut links);
            total += links.len();
        }
        Ok(total as f64 * self.points.len() as f64 / columns.max(1) as f64)
    }

    /// Replaces `rows` by those of a column of the lower triangle, in order.
    fn links_of(&self, col: usize, rows: &mut Vec<u32>) {
        let own = self.points.variable(col);
        rows.clear();
        for variable in own..self.points.variables() {
            self.visit([variable, own], self.points.location(col), |point| {
                rows.extend((point >= col).then_some(point as u32));
            });
        }
        rows.sort_unstable();
        rows.dedup();
    }

    /// The pattern of the lower triangle of the points' covariance matrix.
    pub(super) fn pattern(&self, job: Job<'_>) -> Result<SymbolicSparseColMat<u32>> {
        let parts = job.map(self.points.groups(COLUMNS), |group, _| {
            let (mut rows, mut counts, mut column) = (Vec::new(), Vec::new(), Vec::new());
            for k in 0..group.len {
                self.links_of(group.start + k, &mut column);
                counts.push(column.len());
                rows.append(&mut column);
            }
            Ok((rows, counts))
        })?;
        let total: usize = parts.iter().map(|part| part.0.len()).sum();
        if i32::try_from(total).is_err() {
            return Err(Error::Memory { bytes: total * size_of::<f64>() });
        }
        let (mut starts, mut rows) = (vec![0], Vec::with_capacity(total));
        for (part, counts) in parts {
            rows.extend(part);
            counts.iter().for_each(|&count| starts.push(starts[starts.len() - 1] + count as u32));
        }
        let n = self.points.len();
        Ok(SymbolicSparseColMat::new_checked(n, n, starts, None, rows))
    }
}

//! The values and designs of several replicates share one matrix, so that one solve treats them
//! all.

use std::ops::Range;

use faer::{Mat, MatRef};

/// These columns are the values and the trend covariates of several replicates, with a row for each
/// point.
#[derive(Debug, Clone)]
pub struct Columns {
    /// A column of values for each replicate, and then the designs: one that all replicates share,
    /// or one for each.
    pub matrix: Mat<f64>,
    pub replicates: usize,
    /// The number of columns in one design.
    pub width: usize,
}

impl Columns {
    pub fn values(&self) -> MatRef<'_, f64> {
        self.matrix.get(.., ..self.replicates)
    }

    pub fn shares_design(&self) -> bool {
        self.matrix.ncols() == self.replicates + self.width
    }

    /// The columns of `matrix` that hold a replicate's design.
    pub fn design_columns(&self, replicate: usize) -> Range<usize> {
        let start = self.replicates + if self.shares_design() { 0 } else { replicate * self.width };
        start..start + self.width
    }

    pub fn design(&self, replicate: usize) -> MatRef<'_, f64> {
        self.matrix.get(.., self.design_columns(replicate))
    }

    /// Copies some `rows` of the replicates at some positions.
    pub fn select(&self, rows: &[usize], replicates: &[usize]) -> Self {
        let owners = if self.shares_design() { &[0] } else { replicates };
        let designs = owners.iter().flat_map(|&replicate| self.design_columns(replicate));
        let kept = Vec::from_iter(replicates.iter().copied().chain(designs));
        let matrix = Mat::from_fn(rows.len(), kept.len(), |i, j| self.matrix[(rows[i], kept[j])]);
        Self { matrix, replicates: replicates.len(), width: self.width }
    }
}

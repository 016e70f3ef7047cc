//! The least-squares trend and its true covariance, for data too large to factorise.

use faer::{Col, Mat};

use crate::Result;
use crate::data::Dataset;
use crate::job::Job;
use crate::kernel::{Errors, Kernel};

const TILE: usize = 256;

/// The coefficients and their covariance matrix, `B (Σ Qᵀ Σ Q) Bᵀ` for the orthonormal design `Q`.
pub fn ordinary_trend(
    dataset: &Dataset,
    kernel: &Kernel,
    job: Job<'_>,
) -> Result<(Col<f64>, Mat<f64>)> {
    let width = dataset.trend.offset.nrows();
    let mut middle = Mat::<f64>::zeros(width, width);
    for pattern in dataset.patterns.iter().filter(|_| width > 0) {
        let (groups, columns) = (pattern.points.groups(TILE), &pattern.columns);
        let uses = if columns.shares_design() { columns.replicates as f64 } else { 1.0 };
        let designs = columns.designs();
        let parts = job.map(groups.iter().collect(), |rows, job| {
            let (mut tile, mut product) =
                (Mat::zeros(rows.len, TILE), Mat::<f64>::zeros(rows.len, designs.ncols()));
            for cols in &groups {
                job.check()?;
                kernel.fill(rows, cols, Errors::Shared, tile.subcols_mut(0, cols.len));
                product += tile.subcols(0, cols.len) * designs.subrows(cols.start, cols.len);
            }
            let own = designs.subrows(rows.start, rows.len);
            let blocks = (0..designs.ncols()).step_by(width);
            let block = |k| own.subcols(k, width).transpose() * product.subcols(k, width);
            Ok(blocks.fold(Mat::<f64>::zeros(width, width), |sum, k| sum + block(k)))
        })?;
        parts.iter().for_each(|part| middle += part * uses);
    }
    let basis = &dataset.trend.basis;
    Ok((dataset.trend.offset.clone(), basis * middle * basis.transpose()))
}

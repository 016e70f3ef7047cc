//! Inverse-distance weighting interpolates values without any model.

use super::{Location, squared_distance};
use crate::Result;
use crate::numerics::job::Job;

/// Interpolates by the mean of `values` weighted by distance to the power −4, which keeps the mean
/// local. It is exact at the known sites and never leaves the range of the values.
pub fn inverse_distance(
    known: &[Location],
    values: &[f64],
    wanted: &[Location],
    job: Job<'_>,
) -> Result<Vec<f64>> {
    let at = |&target: &Location| {
        let squares = || known.iter().map(|&site| squared_distance(site, target));
        let nearest = squares().fold(f64::INFINITY, f64::min);
        let weights = squares()
            .map(|square| if square == nearest { 1.0 } else { (nearest / square).powi(2) });
        let (sum, total) =
            weights.zip(values).fold((0.0, 0.0), |(sum, total), (w, x)| (sum + w * x, total + w));
        sum / total
    };
    let chunks =
        job.map(wanted.chunks(256), |chunk, _| Ok(Vec::from_iter(chunk.iter().map(at))))?;
    Ok(chunks.concat())
}

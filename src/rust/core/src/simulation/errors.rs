//! Measurement errors, drawn apart from the signal.

use super::noise::Noise;
use crate::Result;
use crate::geometry::{Points, Sites};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};

/// Samples that share a stream.
const BLOCK: usize = 4096;

/// The errors of every variable in some samples.
pub struct Nugget {
    variables: usize,
    samples: usize,
    /// A lower triangular root, by row, for each sample or one for all.
    roots: Vec<f64>,
}

impl Nugget {
    /// One sample at each of the chosen sites. `None` if the model has no errors there.
    pub fn new(kernel: &Kernel, sites: &Sites, chosen: &[usize]) -> Option<Self> {
        let p = kernel.variables();
        let distinct = if kernel.is_stationary() { &chosen[..chosen.len().min(1)] } else { chosen };
        let mut roots = vec![0.0; distinct.len() * p * p];
        for (chosen, roots) in distinct.chunks(BLOCK).zip(roots.chunks_mut(BLOCK * p * p)) {
            let points = Points::all_variables(sites, chosen, p);
            for (i, j) in (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let [rows, cols] = [i, j].map(|v| points.group(v, points.span(v)));
                let [whole, signal] = [Errors::Shared, Errors::Excluded]
                    .map(|errors| kernel.collocated(&rows, &cols, errors));
                for (k, root) in roots.chunks_exact_mut(p * p).enumerate() {
                    let explained: f64 = (0..j).map(|m| root[i * p + m] * root[j * p + m]).sum();
                    let (left, pivot) = (whole[k] - signal[k] - explained, root[j * p + j]);
                    // Errors may be perfectly correlated, or absent from some variables.
                    if i == j && left > 16.0 * f64::EPSILON * whole[k] {
                        root[i * p + j] = left.sqrt();
                    } else if i > j && pivot > 0.0 {
                        root[i * p + j] = left / pivot;
                    }
                }
            }
        }
        let has_errors = roots.iter().any(|&entry| entry != 0.0);
        has_errors.then_some(Self { variables: p, samples: chosen.len(), roots })
    }

    /// Calls `add(sample, variable, error)` for every error of one draw.
    pub fn draw(
        &self,
        noise: Noise,
        draw: usize,
        job: Job<'_>,
        mut add: impl FnMut(usize, usize, f64),
    ) -> Result<()> {
        let p = self.variables;
        let stride = if self.roots.len() == p * p { 0 } else { p * p };
        let mut normals = vec![0.0; BLOCK.min(self.samples) * p];
        for (block, start) in (0..self.samples).step_by(BLOCK).enumerate() {
            job.check()?;
            noise.stream(draw, block).fill(&mut normals);
            for (sample, normals) in (start..self.samples).zip(normals.chunks_exact(p)) {
                let root = &self.roots[sample * stride..][..p * p];
                for (variable, row) in root.chunks_exact(p).enumerate() {
                    add(sample, variable, row.iter().zip(normals).map(|(a, b)| a * b).sum());
                }
            }
        }
        Ok(())
    }
}

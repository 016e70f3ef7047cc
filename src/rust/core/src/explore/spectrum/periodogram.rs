//! The cross-spectrum of values on a full grid is estimated by the smoothed periodogram.

use std::f64::consts::{PI, TAU};

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use super::{Ordinate, upper_pairs};
use crate::Result;
use crate::data::Dataset;
use crate::numerics::job::Job;

/// The data lie on a grid of one to three axes, whose cells are numbered with the first axis
/// fastest.
#[derive(Debug, Clone)]
pub struct DataGrid {
    pub counts: Vec<usize>,
    pub steps: Vec<f64>,
    /// The cell of each observation. Each replicate has each variable once in every cell.
    pub cell: Vec<usize>,
}

/// These options say how a periodogram is tapered and averaged.
#[derive(Debug, Clone, Copy)]
pub struct Smoothing {
    /// The number of frequencies averaged on each side, along each axis. The window must fit in the
    /// grid.
    pub half_width: usize,
    /// The share of the cells, at each end of each axis, that a cosine bell tapers.
    pub taper: f64,
}

/// Estimates the spectrum of each pair of variables at each Fourier frequency, in the order of the
/// cells. Frequency zero is distorted by the estimated trend, so it takes no part in any average.
pub fn periodogram(
    data: &Dataset,
    grid: &DataGrid,
    smoothing: Smoothing,
    job: Job<'_>,
) -> Result<Vec<Vec<Ordinate>>> {
    let pairs: Vec<_> = upper_pairs(data.variables).collect();
    let window = grid.window(smoothing.taper);
    let mut sums = vec![vec![Complex64::ZERO; window.len()]; pairs.len()];
    let replicates = data.patterns.iter().map(|pattern| pattern.replicates.len()).sum();
    job.announce(replicates);
    for pattern in &data.patterns {
        for (t, observations) in pattern.observations.iter().enumerate() {
            let transforms = job.map(0..data.variables, |variable, job| {
                let mut field = vec![Complex64::ZERO; window.len()];
                for point in pattern.points.span(variable) {
                    let cell = grid.cell[observations[point]];
                    field[cell].re = window[cell] * pattern.columns.values()[(point, t)];
                }
                grid.transform(&mut field, job).map(|()| field)
            })?;
            for (sums, &(i, j)) in sums.iter_mut().zip(&pairs) {
                for (k, sum) in sums.iter_mut().enumerate().skip(1) {
                    *sum += transforms[i][k] * transforms[j][k].conj();
                }
            }
            job.advance(1);
        }
    }

    let energy: f64 = window.iter().map(|w| w * w).sum();
    let unit = grid.steps.iter().map(|step| step / TAU).product::<f64>() / energy;
    let mut counts = vec![Complex64::from(replicates as f64); window.len()];
    counts[0] = Complex64::ZERO;
    for field in sums.iter_mut().chain([&mut counts]) {
        grid.add_neighbours(field, smoothing.half_width, job)?;
    }
    let density = |pair: usize, k: usize| sums[pair][k] * unit / counts[k].re;
    let own: Vec<usize> = (0..pairs.len()).filter(|&k| pairs[k].0 == pairs[k].1).collect();
    let of_pair = |(pair, &(i, j)): (usize, &(usize, usize))| {
        let at = |k| Ordinate::new(density(pair, k), [i, j].map(|v| density(own[v], k).re), 0.0);
        (0..window.len()).map(at).collect()
    };
    Ok(pairs.iter().enumerate().map(of_pair).collect())
}

impl DataGrid {
    /// The split cosine bell at each cell.
    fn window(&self, taper: f64) -> Vec<f64> {
        self.counts.iter().fold(vec![1.0], |inner, &count| {
            let tapered = (count as f64 * taper).floor();
            let weight = |k: usize| {
                let depth = k.min(count - 1 - k) as f64 + 0.5;
                if depth < tapered { 0.5 * (1.0 - (PI * depth / tapered).cos()) } else { 1.0 }
            };
            (0..count).map(weight).flat_map(|outer| inner.iter().map(move |w| w * outer)).collect()
        })
    }

    fn transform(&self, field: &mut [Complex64], job: Job<'_>) -> Result<()> {
        let mut planner = FftPlanner::new();
        for (axis, &count) in self.counts.iter().enumerate() {
            let plan = planner.plan_fft_forward(count);
            let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
            self.each_line(field, axis, |line| {
                plan.process_with_scratch(line, &mut scratch);
                job.check()
            })?;
        }
        Ok(())
    }

    /// Replaces each entry by the sum over a periodic box around it. A running sum would be faster,
    /// but would lose small densities beside large ones.
    fn add_neighbours(&self, field: &mut [Complex64], reach: usize, job: Job<'_>) -> Result<()> {
        for (axis, &count) in self.counts.iter().enumerate() {
            self.each_line(field, axis, |line| {
                let wrapped = [&line[count - reach..], line, &line[..reach]].concat();
                for (sum, window) in line.iter_mut().zip(wrapped.windows(2 * reach + 1)) {
                    job.check()?;
                    *sum = window.iter().sum();
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Applies `change` to each line of cells along an axis.
    fn each_line(
        &self,
        field: &mut [Complex64],
        axis: usize,
        mut change: impl FnMut(&mut [Complex64]) -> Result<()>,
    ) -> Result<()> {
        let stride: usize = self.counts[..axis].iter().product();
        let mut line = Vec::new();
        for slab in field.chunks_mut(stride * self.counts[axis]) {
            for start in 0..stride {
                line.clear();
                line.extend(slab[start..].iter().step_by(stride));
                change(&mut line)?;
                slab[start..].iter_mut().step_by(stride).zip(&line).for_each(|(old, x)| *old = *x);
            }
        }
        Ok(())
    }
}

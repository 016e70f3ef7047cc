//! The likelihood has a narrow mode at each period with which the data repeat. The peaks of a
//! periodogram tell a search where those modes are.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::summary::PATTERNS;
use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::numerics::job::Job;

/// The periodogram takes no further series once it has this many values.
const MOST_VALUES: usize = 20_000;
/// The most cycles that the whole span of the data is tried with.
const MOST_CYCLES: usize = 1000;
/// The number of frequencies that are tried for each further cycle.
const OVERSAMPLING: usize = 8;
/// Sites, or lines along a coordinate, are series of their own if they average this many values.
const SHORTEST_SERIES: usize = 8;
const PEAKS: usize = 4;

/// The position along an axis and the value of each point of a series.
type AxisSeries = Vec<(f64, f64)>;

impl Dataset {
    /// The periods with the most power along an axis of the events, the strongest first.
    pub(super) fn peak_periods(&self, axis: usize, job: Job<'_>) -> Result<Vec<f64>> {
        let series = self.series_along(axis);
        let mut positions = Vec::from_iter(series.iter().flatten().map(|point| point.0));
        positions.sort_by(f64::total_cmp);
        positions.dedup();
        let [first, .., last] = positions[..] else { return Ok(Vec::new()) };
        let mut gaps = Vec::from_iter(positions.windows(2).map(|pair| pair[1] - pair[0]));
        gaps.sort_by(f64::total_cmp);
        // A cycle that is shorter than two gaps cannot be told from a longer one.
        let cycles = (0.5 * (last - first) / gaps[gaps.len() / 2]).min(MOST_CYCLES as f64);
        let step = 1.0 / (OVERSAMPLING as f64 * (last - first));
        let mut power = vec![0.0; (cycles * OVERSAMPLING as f64) as usize + 1];
        for series in &series {
            add_periodogram(series, step, &mut power, job)?;
        }
        // Persistent data have most power at the lowest frequencies. So a cycle must fit into the
        // span one and a half times, and higher frequencies are given more weight.
        let is_peak = |&k: &usize| power[k] > power[k - 1] && power[k] >= power[k + 1];
        let mut peaks = Vec::from_iter((3 * OVERSAMPLING / 2..power.len() - 1).filter(is_peak));
        let strength = |k: usize| power[k] * (k as f64).sqrt();
        peaks.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
        Ok(peaks.iter().take(PEAKS).map(|&k| 1.0 / (k as f64 * step)).collect())
    }

    /// Splits the standardised residuals into series. A cycle's phase may differ between sites, so
    /// each site is a series if the data allow that.
    fn series_along(&self, axis: usize) -> Vec<AxisSeries> {
        let (mut all, mut count) = (Vec::new(), 0);
        for (variable, sd) in self.residual_sds().into_iter().enumerate() {
            let budget = MOST_VALUES * (variable + 1) / self.variables;
            for Pattern { points, columns, .. } in self.patterns.iter().take(PATTERNS) {
                let line = |&k: &usize| {
                    let mut event = points.event(k);
                    event[axis] = 0.0;
                    event.map(f64::to_bits)
                };
                let mut sorted = Vec::from_iter(points.span(variable));
                sorted.sort_by_key(line);
                let mut lines = Vec::from_iter(sorted.chunk_by(|a, b| line(a) == line(b)));
                if lines.len() * SHORTEST_SERIES > sorted.len() {
                    lines = vec![&sorted];
                }
                for values in columns.values().col_iter() {
                    for line in &lines {
                        if count < budget {
                            let point = |&k: &usize| (points.event(k)[axis], values[k] / sd);
                            all.push(line.iter().take(MOST_VALUES).map(point).collect());
                            count += line.len();
                        }
                    }
                }
            }
        }
        all
    }
}

/// Adds the power of a series at each multiple of the frequency `step`.
fn add_periodogram(series: &AxisSeries, step: f64, power: &mut [f64], job: Job<'_>) -> Result<()> {
    let mean = series.iter().map(|point| point.1).sum::<f64>() / series.len() as f64;
    let turns = Vec::from_iter(series.iter().map(|point| Complex64::cis(TAU * step * point.0)));
    let mut terms = Vec::from_iter(series.iter().map(|point| Complex64::from(point.1 - mean)));
    for power in power {
        job.check()?;
        *power += terms.iter().sum::<Complex64>().norm_sqr();
        terms.iter_mut().zip(&turns).for_each(|(term, turn)| *term *= turn);
    }
    Ok(())
}

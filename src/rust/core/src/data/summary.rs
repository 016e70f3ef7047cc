//! Summaries of the data, from which starting values come.

use faer::Mat;

use super::{Dataset, Pattern};
use crate::geometry::{Points, squared_distance};
use crate::model::{Hints, pairs};

/// Sites of each variable whose neighbours are looked up.
const PROBES: usize = 200;
/// Patterns that are probed.
const PATTERNS: usize = 8;

impl Dataset {
    pub fn hints(&self) -> Hints {
        let mut hints = Hints::neutral(self.variables);
        hints.sd = (0..self.variables).map(|variable| self.residual_sd(variable)).collect();
        for (i, j) in pairs(self.variables) {
            let correlation = self.nearby_correlation(i, j);
            (hints.correlation[(i, j)], hints.correlation[(j, i)]) = (correlation, correlation);
        }
        if self.diameter > 0.0 {
            hints.extent = self.diameter;
        }
        hints.spacing = self.spacing().unwrap_or(hints.extent);
        hints
    }

    fn residual_sd(&self, variable: usize) -> f64 {
        let blocks =
            self.patterns.iter().map(|p| p.columns.values().get(p.points.span(variable), ..));
        let (norm, count) = blocks.fold((0.0, 0), |(norm, count), b| {
            (b.norm_l2().hypot(norm), count + b.nrows() * b.ncols())
        });
        if norm > 0.0 { norm / (count as f64).sqrt() } else { 1.0 }
    }

    /// The correlation between each site of one variable and the nearest of the other.
    fn nearby_correlation(&self, i: usize, j: usize) -> f64 {
        let mut moments = Mat::<f64>::zeros(2, 2);
        for Pattern { points, columns, .. } in self.patterns.iter().take(PATTERNS) {
            let (sparse, dense) =
                if points.span(i).len() <= points.span(j).len() { (i, j) } else { (j, i) };
            for probe in probes(points, sparse) {
                let Some((_, near)) = nearest(points, probe, dense, -1.0) else { continue };
                let rows = if sparse == i { [probe, near] } else { [near, probe] };
                let pair = columns.select(&rows);
                moments += pair.values() * pair.values().transpose();
            }
        }
        let correlation = moments[(0, 1)] / (moments[(0, 0)].sqrt() * moments[(1, 1)].sqrt());
        if correlation.is_finite() { correlation } else { 0.0 }
    }

    fn spacing(&self) -> Option<f64> {
        let mut gaps = Vec::new();
        for Pattern { points, .. } in self.patterns.iter().take(PATTERNS) {
            for variable in 0..self.variables {
                gaps.extend(
                    probes(points, variable)
                        .filter_map(|k| Some(nearest(points, k, variable, 0.0)?.0)),
                );
            }
        }
        gaps.sort_by(f64::total_cmp);
        gaps.get(gaps.len() / 2).map(|squared| squared.sqrt())
    }
}

fn probes(points: &Points, variable: usize) -> impl Iterator<Item = usize> {
    let span = points.span(variable);
    span.clone().step_by(span.len().div_ceil(PROBES).max(1))
}

/// The squared distance and position of the nearest point of `variable` farther than `beyond`.
fn nearest(points: &Points, from: usize, variable: usize, beyond: f64) -> Option<(f64, usize)> {
    let origin = points.location(from);
    let candidates =
        points.span(variable).map(|k| (squared_distance(origin, points.location(k)), k));
    candidates.filter(|candidate| candidate.0 > beyond).min_by(|a, b| a.0.total_cmp(&b.0))
}

//! Summaries of the data, from which starting values come.

use std::collections::BTreeMap;
use std::ops::Range;

use faer::Mat;

use super::{Dataset, Pattern};
use crate::geometry::{Location, Points, squared_distance};
use crate::model::{Hints, pairs};

/// Sites of each variable whose neighbours are looked up.
const PROBES: usize = 200;
/// Patterns that are probed.
const PATTERNS: usize = 8;
/// How many site spacings away a peak of the cross-covariance is looked for.
const LAG_CELLS: f64 = 8.0;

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
        hints.covariate_scale =
            self.patterns.first().map_or(Vec::new(), |p| covariate_scales(&p.points));
        for variable in 1..self.variables {
            hints.peak_lags[variable] = self.peak_lags(variable, hints.spacing);
        }
        hints
    }

    /// The strongest cells of the empirical cross-covariance of `variable` with the first, on a
    /// grid of lags.
    fn peak_lags(&self, variable: usize, spacing: f64) -> Vec<Location> {
        let reach = (LAG_CELLS * spacing).min(0.3 * self.diameter);
        let mut cells: BTreeMap<[i32; 3], (f64, f64)> = BTreeMap::new();
        for Pattern { points, columns, .. } in self.patterns.iter().take(PATTERNS) {
            let nearby = |a| band(points, 0, points.location(a), reach).map(move |b| (a, b));
            for (a, b) in probes(points, variable).flat_map(nearby) {
                let (x, y) = (points.location(a), points.location(b));
                if squared_distance(x, y) <= reach * reach {
                    let key = std::array::from_fn(|k| ((x[k] - y[k]) / spacing).round() as i32);
                    let cell = cells.entry(key).or_default();
                    cell.0 += columns.values().row(a) * columns.values().row(b).transpose();
                    cell.1 += columns.replicates as f64;
                }
            }
        }
        // Shrinking keeps a cell with few pairs from winning by chance.
        let typical = cells.values().map(|cell| cell.1).sum::<f64>() / cells.len() as f64;
        let strength = |cell: &(f64, f64)| (cell.0 / (cell.1 + 0.2 * typical)).abs();
        let mut cells: Vec<_> = cells.into_iter().collect();
        cells.sort_by(|a, b| strength(&b.1).total_cmp(&strength(&a.1)));
        // On a grid the cells' centres are observed lags, where a rough model has a cusp.
        cells.iter().take(4).map(|(key, _)| key.map(|k| (f64::from(k) + 0.05) * spacing)).collect()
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

fn covariate_scales(points: &Points) -> Vec<f64> {
    let all = points.group(0, 0..points.len());
    let scale = |column| {
        let values = all.covariate(column);
        let mean_square = values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64;
        if mean_square > 0.0 { mean_square.sqrt() } else { 1.0 }
    };
    (0..points.covariate_count()).map(scale).collect()
}

fn probes(points: &Points, variable: usize) -> impl Iterator<Item = usize> {
    let span = points.span(variable);
    span.clone().step_by(span.len().div_ceil(PROBES).max(1))
}

/// The points of `variable` whose first coordinate, by which they are sorted, is within `reach`.
fn band(points: &Points, variable: usize, centre: Location, reach: f64) -> Range<usize> {
    let span = points.span(variable);
    let first = points.group(variable, span.clone()).coordinates()[0];
    let count = |offset: f64| span.start + first.partition_point(|&x| x - centre[0] < offset);
    count(-1.01 * reach - f64::MIN_POSITIVE)..count(1.01 * reach + f64::MIN_POSITIVE)
}

/// The squared distance and position of the nearest point of `variable` farther than `beyond`.
fn nearest(points: &Points, from: usize, variable: usize, beyond: f64) -> Option<(f64, usize)> {
    let (origin, span) = (points.location(from), points.span(variable));
    let among = |range: Range<usize>| {
        let candidates = range.map(|k| (squared_distance(origin, points.location(k)), k));
        candidates.filter(|candidate| candidate.0 > beyond).min_by(|a, b| a.0.total_cmp(&b.0))
    };
    // A few points beside the origin bound the distance, and so the band to search.
    let level = band(points, variable, origin, 0.0);
    let beside =
        level.start.saturating_sub(PROBES).max(span.start)..span.end.min(level.end + PROBES);
    let reach = among(beside).map_or(f64::INFINITY, |near| near.0.sqrt());
    among(band(points, variable, origin, reach))
}

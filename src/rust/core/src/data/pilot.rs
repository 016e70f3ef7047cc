//! A small part of the data, on which many starting values can be tried cheaply.

use super::summary::paced;
use super::{Columns, Dataset, Pattern, Trend};
use crate::geometry::{Points, squared_distance};

/// Replicates kept of each pattern.
const REPLICATES: usize = 24;
/// Points that are sorted for each that is chosen. More would take long, and spread no better.
const SORTED: usize = 100;

impl Dataset {
    /// The work of one likelihood, as the order of the single matrix that would cost as much.
    pub fn effective_order(&self) -> f64 {
        self.patterns
            .iter()
            .map(|pattern| (pattern.points.len() as f64).powi(3))
            .sum::<f64>()
            .cbrt()
    }

    /// Residuals without a trend, that cost about as much as a matrix of `order` rows. A unit of
    /// time counts as the distance `pace`.
    pub fn pilot(&self, order: usize, pace: f64) -> Self {
        let mut by_size: Vec<&Pattern> = self.patterns.iter().collect();
        by_size.sort_by_key(|pattern| {
            std::cmp::Reverse(pattern.points.len() * pattern.replicates.len())
        });
        by_size.truncate(4);
        let each = (order as f64 / (by_size.len() as f64).cbrt()) as usize / self.variables;
        let thin = |pattern: &Pattern| {
            let kept: Vec<usize> =
                (0..self.variables).flat_map(|v| choose(&pattern.points, v, each, pace)).collect();
            let replicates = pattern.replicates.len().min(REPLICATES);
            let matrix = pattern.columns.select(&kept).values().subcols(0, replicates).to_owned();
            let observations = &pattern.observations[..replicates];
            Pattern {
                points: pattern.points.select(&kept),
                replicates: pattern.replicates[..replicates].to_vec(),
                observations: observations
                    .iter()
                    .map(|all| kept.iter().map(|&k| all[k]).collect())
                    .collect(),
                columns: Columns { matrix, replicates, width: 0 },
            }
        };
        Self { patterns: by_size.into_iter().map(thin).collect(), trend: Trend::none(), ..*self }
    }
}

/// At most `count` points of a variable: a cluster for the short lags and a spread for the long.
fn choose(points: &Points, variable: usize, count: usize, pace: f64) -> Vec<usize> {
    let mut all: Vec<usize> = points.span(variable).collect();
    if all.len() <= count {
        return all;
    }
    let mean = |axis: usize| {
        (0..points.len()).map(|k| paced(points, k, pace)[axis]).sum::<f64>() / points.len() as f64
    };
    let centre = std::array::from_fn(mean);
    let from_centre = |k: usize| squared_distance(centre, paced(points, k, pace));
    let by_distance = |&a: &usize, &b: &usize| from_centre(a).total_cmp(&from_centre(b));
    let step = all.len() / (SORTED * count.max(1));
    if step > 1 {
        all.select_nth_unstable_by(count, by_distance);
        all = all[..count].iter().chain(all[count..].iter().step_by(step)).copied().collect();
    }
    all.sort_by(by_distance);
    let (cluster, rest) = all.split_at(count / 2);
    let spread = count - cluster.len();
    let mut kept: Vec<usize> =
        cluster.iter().copied().chain((0..spread).map(|k| rest[k * rest.len() / spread])).collect();
    kept.sort_unstable();
    kept
}

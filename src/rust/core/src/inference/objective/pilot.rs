//! A pilot sample is a small part of the data, on which many starting values can be tried cheaply.

use super::summary::scaled_event;
use crate::data::{Columns, Dataset, Pattern};
use crate::geometry::{Points, squared_distance};

/// The most replicates that are kept of each pattern.
const REPLICATES: usize = 24;
/// At most this many points are sorted for each that is chosen. More would take longer and spread
/// no better.
const SORTED: usize = 100;
/// A pair of nodes of regions adds about this much to the cube of the effective order.
const WORK_PER_PAIR: f64 = 50.0;

impl Dataset {
    /// The work of one likelihood, as the order of the single matrix that would cost as much.
    pub fn effective_order(&self) -> f64 {
        let averaged = self.patterns.iter().filter(|pattern| pattern.points.has_averages());
        let pairs: f64 = averaged.map(|x| (x.points.nodes().len() as f64).powi(2)).sum();
        (self.order_of_values().powi(3) + WORK_PER_PAIR * pairs).cbrt()
    }

    /// The part of [`Dataset::effective_order`] that the factorisations take.
    pub(super) fn order_of_values(&self) -> f64 {
        let cubes = self.patterns.iter().map(|pattern| (pattern.points.len() as f64).powi(3));
        cubes.sum::<f64>().cbrt()
    }

    /// Returns a sample of the residuals, whose likelihood costs about as much as a matrix of
    /// `order` rows. A unit of time counts as the distance `time_scale`. A sample that
    /// `keeps_trend` has the design too, for responses whose trend least squares cannot take out.
    pub fn pilot(&self, order: usize, time_scale: f64, keeps_trend: bool) -> Self {
        let mut by_size: Vec<&Pattern> = self.patterns.iter().collect();
        by_size.sort_by_key(|pattern| {
            std::cmp::Reverse(pattern.points.len() * pattern.replicates.len())
        });
        by_size.truncate(4);
        let each = (order as f64 / (by_size.len() as f64).cbrt()) as usize / self.variables;
        let thin = |pattern: &Pattern| {
            let kept: Vec<usize> = (0..self.variables)
                .flat_map(|v| choose(&pattern.points, v, each, time_scale))
                .collect();
            let replicates = pattern.replicates.len().min(REPLICATES);
            let part = pattern.select(&kept, &Vec::from_iter(0..replicates));
            if keeps_trend {
                return part;
            }
            let matrix = part.columns.values().to_owned();
            Pattern { columns: Columns { matrix, replicates, width: 0 }, ..part }
        };
        let patterns = by_size.into_iter().map(thin).collect();
        if keeps_trend { self.with_patterns(patterns) } else { self.without_trend(patterns) }
    }
}

/// Chooses at most `count` points of a variable. Half are clustered, to show the short lags, and
/// half are spread out.
fn choose(points: &Points, variable: usize, count: usize, time_scale: f64) -> Vec<usize> {
    let mut all: Vec<usize> = points.span(variable).collect();
    if all.len() <= count {
        return all;
    }
    let mean = |axis: usize| {
        (0..points.len()).map(|k| scaled_event(points, k, time_scale)[axis]).sum::<f64>()
            / points.len() as f64
    };
    let centre = std::array::from_fn(mean);
    let from_centre = |k: usize| squared_distance(centre, scaled_event(points, k, time_scale));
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

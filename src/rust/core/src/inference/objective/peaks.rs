//! The lags at which empirical covariances are strongest give starting values for shifts, delays
//! and velocities.

use std::collections::BTreeMap;

use super::summary::{PATTERNS, PROBES, band, probes};
use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::geometry::{Event, Location};
use crate::model::Hints;
use crate::numerics::job::Job;

/// How many site spacings or time steps away a peak is looked for.
const CELLS: i32 = 8;
/// The number of sites that are sampled if the data have times. It is larger, because few of the
/// pairs are at any one time lag.
const TIMED_PROBES: usize = 2000;

/// A lag in whole site spacings, and one in whole time steps.
type LagCell = [i32; 4];

impl Dataset {
    /// Fills in the peaks of `hints`, which must already have the spacing and the time step.
    pub(super) fn find_peaks(
        &self,
        hints: &mut Hints,
        has_times: bool,
        job: Job<'_>,
    ) -> Result<()> {
        let (spacing, step) = (hints.spacing, hints.time_step);
        let search = PeakSearch {
            dataset: self,
            job,
            units: [spacing, spacing, spacing, step],
            probes: if has_times { TIMED_PROBES } else { PROBES },
        };
        // On a grid the centre of a cell is an observed lag, where the likelihood of a rough model
        // has a cusp. The start is moved slightly off it.
        let lags = |cells: Vec<LagCell>| -> Vec<Location> {
            let lag = |&[cell @ .., _]: &LagCell| cell.map(|k| (f64::from(k) + 0.05) * spacing);
            cells.iter().map(lag).collect()
        };
        let reach = (f64::from(CELLS) * spacing).min(0.3 * self.diameter);
        for variable in 1..self.variables {
            let at_once = |cell: LagCell| (cell[3] == 0).then_some(cell);
            hints.peak_lags[variable] = lags(search.strongest([variable, 0], reach, at_once)?);
            if has_times {
                let by_time =
                    |cell: LagCell| (cell[3].abs() <= CELLS).then_some([0, 0, 0, cell[3]]);
                let cells = search.strongest([variable, 0], 1.5 * spacing, by_time)?;
                let delays = cells.iter().map(|cell| (f64::from(cell[3]) + 0.05) * step);
                hints.peak_delays[variable] = delays.collect();
            }
        }
        if has_times {
            let next = |cell: LagCell| (cell[3] == 1).then_some(cell);
            hints.peak_drifts = lags(search.strongest([0, 0], reach, next)?);
        }
        Ok(())
    }
}

/// A search for the lags of strongest empirical covariance.
struct PeakSearch<'a> {
    dataset: &'a Dataset,
    job: Job<'a>,
    units: Event,
    probes: usize,
}

impl PeakSearch<'_> {
    /// Finds the cells in which the covariance of two variables is strongest, over the pairs of
    /// sites within `reach`. `file` maps the cell of a lag to the cell in which it counts, if any.
    fn strongest(
        &self,
        [first, second]: [usize; 2],
        reach: f64,
        file: impl Fn(LagCell) -> Option<LagCell>,
    ) -> Result<Vec<LagCell>> {
        let mut cells: BTreeMap<LagCell, (f64, f64)> = BTreeMap::new();
        for Pattern { points, columns, .. } in self.dataset.patterns.iter().take(PATTERNS) {
            let nearby = |a| band(points, second, points.location(a), reach).map(move |b| (a, b));
            for (a, b) in probes(points, first, self.probes).flat_map(nearby) {
                self.job.check()?;
                let (x, y) = (points.event(a), points.event(b));
                let lag: Event = std::array::from_fn(|k| x[k] - y[k]);
                let is_near = lag[..3].iter().map(|x| x * x).sum::<f64>() <= reach * reach
                    && lag[3].abs() <= f64::from(CELLS + 1) * self.units[3];
                let cell = || std::array::from_fn(|k| (lag[k] / self.units[k]).round() as i32);
                if let Some(key) = is_near.then(cell).and_then(&file) {
                    let sums = cells.entry(key).or_default();
                    sums.0 += columns.values().row(a) * columns.values().row(b).transpose();
                    sums.1 += columns.replicates as f64;
                }
            }
        }
        // Each mean is shrunk towards zero, so that a cell with few pairs cannot win by chance.
        let typical = cells.values().map(|cell| cell.1).sum::<f64>() / cells.len() as f64;
        let strength = |cell: &(f64, f64)| (cell.0 / (cell.1 + 0.2 * typical)).abs();
        let mut cells: Vec<_> = cells.into_iter().collect();
        cells.sort_by(|a, b| strength(&b.1).total_cmp(&strength(&a.1)));
        Ok(cells.iter().take(4).map(|cell| cell.0).collect())
    }
}

//! Where empirical covariances are strongest, as starts for shifts, delays and velocities.

use std::collections::BTreeMap;

use super::summary::{PATTERNS, PROBES, band, probes};
use super::{Dataset, Pattern};
use crate::Result;
use crate::geometry::{Event, Location};
use crate::job::Job;
use crate::model::Hints;

/// How many site spacings or time steps away a peak is looked for.
const CELLS: i32 = 8;
/// Only a small share of the pairs are at any one time lag, so data with times need more probes.
const TIMED_PROBES: usize = 2000;

/// A lag in whole site spacings, and one in whole time steps.
type Cell = [i32; 4];

impl Dataset {
    /// `hints` must have the spacing and the time step.
    pub(super) fn find_peaks(
        &self,
        hints: &mut Hints,
        has_times: bool,
        job: Job<'_>,
    ) -> Result<()> {
        let (spacing, step) = (hints.spacing, hints.time_step);
        let search = Search {
            dataset: self,
            job,
            units: [spacing, spacing, spacing, step],
            probes: if has_times { TIMED_PROBES } else { PROBES },
        };
        // On a grid the cells' centres are observed lags, where a rough model has a cusp.
        let lags = |cells: Vec<Cell>| -> Vec<Location> {
            let lag = |&[cell @ .., _]: &Cell| cell.map(|k| (f64::from(k) + 0.05) * spacing);
            cells.iter().map(lag).collect()
        };
        let reach = (f64::from(CELLS) * spacing).min(0.3 * self.diameter);
        for variable in 1..self.variables {
            let at_once = |cell: Cell| (cell[3] == 0).then_some(cell);
            hints.peak_lags[variable] = lags(search.strongest([variable, 0], reach, at_once)?);
            if has_times {
                let by_time = |cell: Cell| (cell[3].abs() <= CELLS).then_some([0, 0, 0, cell[3]]);
                let cells = search.strongest([variable, 0], 1.5 * spacing, by_time)?;
                let delays = cells.iter().map(|cell| (f64::from(cell[3]) + 0.05) * step);
                hints.peak_delays[variable] = delays.collect();
            }
        }
        if has_times {
            let next = |cell: Cell| (cell[3] == 1).then_some(cell);
            hints.peak_drifts = lags(search.strongest([0, 0], reach, next)?);
        }
        Ok(())
    }
}

struct Search<'a> {
    dataset: &'a Dataset,
    job: Job<'a>,
    units: Event,
    probes: usize,
}

impl Search<'_> {
    /// The strongest cells of the covariance of two variables, over the pairs of sites within
    /// `reach`. `file` gives the cell in which a lag counts, if any.
    fn strongest(
        &self,
        [first, second]: [usize; 2],
        reach: f64,
        file: impl Fn(Cell) -> Option<Cell>,
    ) -> Result<Vec<Cell>> {
        let mut cells: BTreeMap<Cell, (f64, f64)> = BTreeMap::new();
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
        // Shrinking keeps a cell with few pairs from winning by chance.
        let typical = cells.values().map(|cell| cell.1).sum::<f64>() / cells.len() as f64;
        let strength = |cell: &(f64, f64)| (cell.0 / (cell.1 + 0.2 * typical)).abs();
        let mut cells: Vec<_> = cells.into_iter().collect();
        cells.sort_by(|a, b| strength(&b.1).total_cmp(&strength(&a.1)));
        Ok(cells.iter().take(4).map(|cell| cell.0).collect())
    }
}

//! Sites are stored in spatially compact blocks, so that a block beyond the cutoff can be skipped
//! whole.

use std::ops::Range;

use faer::Mat;

use crate::data::{Dataset, Pattern};
use crate::geometry::Location;

/// The number of sites in a block.
pub const BLOCK: usize = 128;

/// A scale standardises a variable: `centre` is subtracted, and the rest is divided by `spread`.
#[derive(Debug, Clone, Copy)]
pub struct Scale {
    pub centre: f64,
    pub spread: f64,
}

impl Scale {
    pub const NONE: Self = Self { centre: 0.0, spread: 1.0 };

    /// Centres a variable on its median, and scales it by the median of the nonzero deviations from
    /// that.
    pub fn robust(data: &Dataset, variable: usize) -> Self {
        let mut values = Vec::new();
        for pattern in &data.patterns {
            let own = pattern.columns.values().get(pattern.points.span(variable), ..);
            own.col_iter().for_each(|column| values.extend(column.iter()));
        }
        let centre = median(&mut values).unwrap_or(0.0);
        let mut gaps: Vec<f64> =
            values.iter().map(|x| (x - centre).abs()).filter(|&gap| gap > 0.0).collect();
        Self { centre, spread: median(&mut gaps).unwrap_or(1.0) }
    }
}

fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some(0.5 * (values[(values.len() - 1) / 2] + upper))
}

/// A bounding box is the smallest box along the axes that holds some sites.
#[derive(Debug, Clone, Copy)]
pub struct BoundingBox {
    low: Location,
    high: Location,
}

impl BoundingBox {
    fn around(sites: &[PairedSample]) -> Self {
        let extreme = |pick: fn(f64, f64) -> f64| {
            std::array::from_fn(|k| sites.iter().map(|site| site.0[k]).fold(f64::NAN, pick))
        };
        Self { low: extreme(f64::min), high: extreme(f64::max) }
    }

    pub fn point(location: Location) -> Self {
        Self { low: location, high: location }
    }

    /// The least and the greatest distance between points of two boxes. Rounding is monotone, so
    /// they also bound the distances as computed.
    #[inline(always)]
    pub fn distances(&self, other: &Self) -> [f64; 2] {
        let mut squares = [0.0; 2];
        for k in 0..3 {
            let (below, above) = (self.low[k] - other.high[k], other.low[k] - self.high[k]);
            squares[0] += below.max(above).max(0.0).powi(2);
            squares[1] += below.min(above).powi(2);
        }
        squares.map(f64::sqrt)
    }
}

/// A sample that has both of two variables: its location, and its point of each variable.
type PairedSample = (Location, [usize; 2]);

/// A series holds those samples of a pattern that have both of two variables, which may be the same
/// one.
#[derive(Debug)]
pub struct Series {
    pub coordinates: [Vec<f64>; 3],
    /// The time of each site in increasing order, or empty if the data have no times.
    pub times: Vec<f64>,
    /// For each of the two variables, a matrix of sites by replicates.
    pub values: [Mat<f64>; 2],
    pub blocks: Vec<BoundingBox>,
}

impl Series {
    pub fn new(
        pattern: &Pattern,
        variables: [usize; 2],
        replicates: Range<usize>,
        scales: &[Scale],
    ) -> Self {
        let points = &pattern.points;
        let second = points.of_variable(variables[1]);
        let site = |k: usize| {
            let partner = second.samples().binary_search(&points.sample(k)).ok()?;
            Some((points.location(k), [k, second.start + partner]))
        };
        let mut sites: Vec<PairedSample> = points.span(variables[0]).filter_map(site).collect();
        let time = |site: &PairedSample| points.times().get(site.1[0]).copied();
        match points.times() {
            [] => arrange(&mut sites),
            times => sites.sort_by(|a, b| times[a.1[0]].total_cmp(&times[b.1[0]])),
        }
        let residuals = pattern.columns.values().get(.., replicates);
        let values = |side: usize| {
            let Scale { centre, spread } = scales[variables[side]];
            Mat::from_fn(sites.len(), residuals.ncols(), |k, t| {
                (residuals[(sites[k].1[side], t)] - centre) / spread
            })
        };
        Self {
            coordinates: std::array::from_fn(|k| sites.iter().map(|site| site.0[k]).collect()),
            times: sites.iter().filter_map(time).collect(),
            values: [values(0), values(1)],
            blocks: sites.chunks(BLOCK).map(BoundingBox::around).collect(),
        }
    }

    pub fn has_sites_of(&self, other: &Self) -> bool {
        self.coordinates == other.coordinates && self.times == other.times
    }

    pub fn replicates(&self) -> usize {
        self.values[0].ncols()
    }

    /// The sites whose times lie before `time` by more than the first limit and less than the
    /// second.
    pub fn before(&self, time: f64, [low, high]: [f64; 2]) -> Range<usize> {
        let start = self.times.partition_point(|&own| time - own >= high);
        start..self.times.partition_point(|&own| time - own > low)
    }

    /// The sites of a block.
    pub fn span(&self, block: usize) -> Range<usize> {
        block * BLOCK..self.values[0].nrows().min((block + 1) * BLOCK)
    }
}

/// Orders sites as the leaves of a k-d tree.
fn arrange(sites: &mut [PairedSample]) {
    if sites.len() > BLOCK {
        let BoundingBox { low, high } = BoundingBox::around(sites);
        let width = |axis: usize| high[axis] - low[axis];
        let axis = (1..3).fold(0, |best, axis| if width(axis) > width(best) { axis } else { best });
        let middle = sites.len().div_ceil(BLOCK) / 2 * BLOCK;
        sites.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (left, right) = sites.split_at_mut(middle);
        arrange(left);
        arrange(right);
    }
}

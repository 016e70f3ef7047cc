//! This module recognises a regular grid in sites that come in any order, with any cells missing.

use super::Location;

/// How far, in steps, rounding may have moved a coordinate from its node.
const TOLERANCE: f64 = 0.01;
/// A point within this many steps of a node lies on it.
const COINCIDENT: f64 = 1e-6;
/// A grid with more nodes than this could not be held in memory.
const MOST_NODES: f64 = u32::MAX as f64;

/// An axis of a lattice is a run of equally spaced values of one coordinate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GridAxis {
    /// The position of that coordinate in a [`Location`].
    pub coordinate: usize,
    pub origin: f64,
    /// The distance between nodes, or zero if the axis has only one.
    pub step: f64,
    pub count: usize,
}

impl GridAxis {
    /// The position of a location along the axis, in steps from the origin.
    pub fn position(&self, location: Location) -> f64 {
        if self.count == 1 { 0.0 } else { (location[self.coordinate] - self.origin) / self.step }
    }

    /// The nearest node.
    pub fn index(&self, location: Location) -> usize {
        ((self.position(location) + 0.5) as usize).min(self.count - 1)
    }
}

/// A lattice is a regular grid along the coordinate axes. Its nodes are numbered with the first
/// axis fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Lattice {
    /// Short axes come last, because Fourier transforms work best along a long first axis.
    pub axes: [GridAxis; 3],
    /// The farthest that a site is from its node, in steps.
    pub deviation: f64,
}

impl Lattice {
    /// The smallest lattice along the coordinate axes that holds all the locations.
    pub fn find(locations: &[Location]) -> Option<Self> {
        let magnitude = locations.iter().flatten().fold(0.0, |top: f64, x| top.max(x.abs()));
        let find = |coordinate| find_axis(locations, coordinate, 8.0 * f64::EPSILON * magnitude);
        let found: Vec<_> = (0..3).map(find).collect::<Option<_>>()?;
        let mut axes = [0, 1, 2].map(|k| found[k].0);
        axes.sort_by_key(|axis| 8usize.saturating_sub(axis.count));
        let deviation = found.iter().map(|axis| axis.1).fold(0.0, f64::max);
        let nodes: f64 = axes.iter().map(|axis| axis.count as f64).product();
        (nodes <= MOST_NODES).then_some(Self { axes, deviation })
    }

    /// Extends the lattice until it encloses some locations. Returns `None` if they leave its line
    /// or plane, or are too far away.
    pub fn covering(mut self, locations: &[Location]) -> Option<Self> {
        let slack = self.deviation + COINCIDENT;
        let least_step = self.axes.iter().map(|axis| axis.step).filter(|&step| step > 0.0);
        let flatness = COINCIDENT * least_step.reduce(f64::min).unwrap_or(0.0);
        let mut nodes = 1.0;
        for axis in &mut self.axes {
            let is_off = |x: &Location| (x[axis.coordinate] - axis.origin).abs() > flatness;
            if axis.count == 1 && locations.iter().any(is_off) {
                return None;
            }
            let positions = locations.iter().map(|&x| axis.position(x));
            let first = (positions.clone().fold(0.0, f64::min) + slack).floor();
            let last = (positions.fold((axis.count - 1) as f64, f64::max) - slack).ceil();
            nodes *= last - first + 1.0;
            axis.origin += first * axis.step;
            axis.count = (last - first + 1.0) as usize;
        }
        (nodes <= MOST_NODES).then_some(self)
    }

    pub fn counts(&self) -> [usize; 3] {
        self.axes.map(|axis| axis.count)
    }

    pub fn nodes(&self) -> usize {
        self.counts().iter().product()
    }

    /// The number of the nearest node.
    pub fn node(&self, location: Location) -> usize {
        self.number(self.axes.map(|axis| axis.index(location)))
    }

    /// The node on which a location lies, if it is as close to one as the lattice's own sites are.
    pub fn node_at(&self, location: Location) -> Option<usize> {
        let gap = |axis: &GridAxis| (axis.position(location) - axis.index(location) as f64).abs();
        let is_on = self.axes.iter().all(|axis| gap(axis) <= self.deviation + COINCIDENT);
        is_on.then(|| self.node(location))
    }

    /// Visits a box of about `count` nodes around a location.
    pub fn around(&self, location: Location, count: usize, mut visit: impl FnMut(usize)) {
        let dimension = self.axes.iter().filter(|axis| axis.count > 1).count().max(1);
        let half = (0.5 * (count as f64).powf(1.0 / dimension as f64)).ceil() as usize;
        let [first, second, third] = self.axes.map(|axis| {
            let next = (axis.position(location).ceil() as usize).min(axis.count - 1);
            next.saturating_sub(half)..axis.count.min(next + half)
        });
        for (j, k) in third.flat_map(|k| second.clone().map(move |j| (j, k))) {
            first.clone().for_each(|i| visit(self.number([i, j, k])));
        }
    }

    pub fn location(&self, mut node: usize) -> Location {
        let mut location = [0.0; 3];
        for axis in &self.axes {
            location[axis.coordinate] = axis.origin + (node % axis.count) as f64 * axis.step;
            node /= axis.count;
        }
        location
    }

    fn number(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.axes[0].count * (j + self.axes[1].count * k)
    }

    /// The lag of some steps along each axis.
    pub fn lag(&self, steps: [f64; 3]) -> Location {
        let mut lag = [0.0; 3];
        self.axes.iter().zip(steps).for_each(|(axis, k)| lag[axis.coordinate] = k * axis.step);
        lag
    }
}

/// Finds the axis of one coordinate, and the largest distance of a site from its node, in steps.
/// Coordinates within `rounding` of each other count as equal.
fn find_axis(locations: &[Location], coordinate: usize, rounding: f64) -> Option<(GridAxis, f64)> {
    let runs = locations.chunk_by(|a, b| a[coordinate] == b[coordinate]);
    let mut values: Vec<f64> = runs.map(|run| run[0][coordinate]).collect();
    values.sort_unstable_by(f64::total_cmp);
    let gaps = |values: &[f64]| values.windows(2).map(|x| x[1] - x[0]).collect::<Vec<_>>();
    values.dedup();
    let same = rounding.max(1e-7 * gaps(&values).into_iter().fold(0.0, f64::max));
    values.dedup_by(|later, kept| *later - *kept <= same);
    let mut axis = GridAxis { coordinate, origin: *values.first()?, step: 0.0, count: 1 };
    if values.len() == 1 {
        return Some((axis, 0.0));
    }

    // The mean of the gaps of one step is precise enough to count the steps in a stretch without
    // sites.
    let gaps = gaps(&values);
    let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
    let single: Vec<f64> = gaps.iter().copied().filter(|&gap| gap < 1.5 * least).collect();
    let step = single.iter().sum::<f64>() / single.len() as f64;
    let steps: f64 = gaps.iter().map(|gap| (gap / step).round()).sum();
    if steps >= MOST_NODES {
        return None;
    }
    (axis.step, axis.count) =
        ((values[values.len() - 1] - axis.origin) / steps, steps as usize + 1);
    let positions = values.iter().map(|x| (x - axis.origin) / axis.step);
    let deviation = positions.map(|x| (x - x.round()).abs()).fold(0.0, f64::max);
    (deviation <= TOLERANCE).then_some((axis, deviation))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rounded_and_masked_grid_is_found() {
        let round = |x: f64| (x * 1e4).round() / 1e4;
        let columns = (0..40).chain(300..340).rev();
        let locations: Vec<Location> = columns
            .flat_map(|i| {
                (0..9).map(move |j| [7.0, round(f64::from(i) / 30.0), 5e6 + f64::from(j)])
            })
            .collect();
        let lattice = Lattice::find(&locations).unwrap();
        assert_eq!(lattice.counts(), [340, 9, 1]);
        assert_eq!(lattice.node(locations[1]), 339 + 340);
    }

    #[test]
    fn a_lattice_grows_to_cover_points_in_its_plane() {
        let lattice = Lattice::find(&[[0.0, 0.0, 0.0], [1.0, 2.0, 0.0]]).unwrap();
        let grown = lattice.clone().covering(&[[-1.5, 6.0, 0.0]]).unwrap();
        assert_eq!(grown.counts(), [4, 4, 1]);
        assert_eq!(grown.location(grown.node_at([-1.0, 6.0, 0.0]).unwrap()), [-1.0, 6.0, 0.0]);
        assert_eq!(grown.node_at([-1.5, 6.0, 0.0]), None);
        assert_eq!(lattice.covering(&[[0.0, 0.0, 0.1]]), None);
    }

    #[test]
    fn uneven_steps_and_clusters_are_not_grids() {
        for values in [[0.0, 1.0, 2.1, 3.0], [0.0, 1e-4, 2.7e-4, 1.0]] {
            assert_eq!(Lattice::find(&values.map(|x| [x, 0.0, 0.0])), None);
        }
    }
}

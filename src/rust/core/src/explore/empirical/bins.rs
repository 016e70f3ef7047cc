//! Lags are sorted into rings by their length, and into sectors by their direction.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::{Error, Result};

/// Sector edges are turned back by this many radians, so that the diagonal lags of a grid fall
/// in the same sector whatever their rounding.
const EDGE_TURN: f64 = 1e-7;

/// The bins of an empirical estimate are cells, each one sector of one ring. Cell
/// `ring · sectors + sector` holds the lags that are longer than exactly `ring` of the breaks. The
/// first sector is centred on north, and the others follow clockwise.
#[derive(Debug, Clone)]
pub struct Bins {
    breaks: Vec<f64>,
    /// The sine and cosine of the edges between sectors, for half of the circle.
    edges: Vec<(f64, f64)>,
    /// Whether distances are measured along the great circle.
    pub is_arc: bool,
    /// If given, a pair counts only if its time lag lies strictly between these limits.
    pub window: Option<[f64; 2]>,
}

impl Bins {
    pub fn new(breaks: &[f64], sectors: usize) -> Result<Self> {
        if breaks.len() < 2 || breaks[0] < 0.0 || !breaks.is_sorted_by(|a, b| a < b) {
            return Err(Error::Invalid("The breaks must increase from zero or more.".into()));
        }
        if sectors == 0 || (sectors > 1 && sectors % 2 == 1) {
            return Err(Error::Invalid("The number of directions must be even.".into()));
        }
        let edge = |k: usize| (TAU * (k as f64 + 0.5) / sectors as f64 - EDGE_TURN).sin_cos();
        let edges = (0..sectors / 2).map(edge).collect();
        Ok(Self { breaks: breaks.to_vec(), edges, is_arc: false, window: None })
    }

    /// Whether the time window is symmetric, so that a pair counts in both of its orders or in
    /// neither.
    pub(super) fn is_simultaneous(&self) -> bool {
        self.window.is_none_or(|[low, high]| low == -high)
    }

    pub(super) fn sectors(&self) -> usize {
        (2 * self.edges.len()).max(1)
    }

    /// The number of cells, including those inside the first break and beyond the last.
    pub(super) fn cells(&self) -> usize {
        (self.breaks.len() + 1) * self.sectors()
    }

    /// The rings that appear in the result.
    pub(super) fn rings(&self) -> Range<usize> {
        usize::from(self.breaks[0] > 0.0)..self.breaks.len()
    }

    pub(super) fn cutoff(&self) -> f64 {
        self.breaks[self.breaks.len() - 1]
    }

    /// The rings that hold the distances between two bounds.
    #[inline(always)]
    pub(super) fn rings_between(&self, [near, far]: [f64; 2]) -> Range<usize> {
        let below = |bound: f64| self.breaks.iter().filter(|&&limit| limit < bound).count();
        below(near)..(below(far) + 1).min(self.breaks.len())
    }

    /// A ring holds the distances above its first limit, up to its second.
    #[inline(always)]
    pub(super) fn limits(&self, ring: usize) -> [f64; 2] {
        [if ring == 0 { -1.0 } else { self.breaks[ring - 1] }, self.breaks[ring]]
    }

    /// Writes the cell of each lag, given bounds on their distances. Counting the few breaks
    /// between the bounds needs no branch, unlike a search.
    #[inline(always)]
    pub(super) fn locate(
        &self,
        [east, north]: [&[f64]; 2],
        distances: &[f64],
        [near, far]: [f64; 2],
        cells: &mut [usize],
    ) {
        let sectors = self.sectors();
        let passed = self.breaks.partition_point(|&limit| limit < near);
        cells.fill(0);
        for &(sin, cos) in &self.edges {
            for ((cell, x), y) in cells.iter_mut().zip(east).zip(north) {
                *cell += usize::from(x * cos > y * sin);
            }
        }
        // As a lag turns, the number of edges that it is clockwise of rises for half a turn and
        // then falls. The first edge tells the two halves apart.
        if let Some(&(sin, cos)) = self.edges.first() {
            for ((cell, x), y) in cells.iter_mut().zip(east).zip(north) {
                *cell = if x * cos > y * sin || *cell == 0 { *cell } else { sectors - *cell };
            }
        }
        cells.iter_mut().for_each(|cell| *cell += passed * sectors);
        for &limit in self.breaks[passed..].iter().take_while(|&&limit| limit < far) {
            for (cell, &distance) in cells.iter_mut().zip(distances) {
                *cell += if distance > limit { sectors } else { 0 };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sectors_follow_the_compass_and_edges_go_clockwise() {
        let east = [0.0, 1.0, 1.0, 1.0, 0.0, -1.0, -1.0, -1.0];
        let north = [1.0, 1.0, 0.0, -1.0, -1.0, -1.0, 0.0, 1.0];
        for (sectors, expected) in [(8, [0, 1, 2, 3, 4, 5, 6, 7]), (4, [0, 1, 1, 2, 2, 3, 3, 0])] {
            let mut cells = [0; 8];
            let bins = Bins::new(&[0.0, 2.0], sectors).unwrap();
            bins.locate([&east, &north], &[1.0; 8], [0.0, 3.0], &mut cells);
            assert_eq!(cells, expected.map(|sector| sectors + sector));
        }
    }

    #[test]
    fn a_ring_holds_its_upper_break() {
        let mut cells = [0; 4];
        let bins = Bins::new(&[0.0, 1.0, 2.0], 1).unwrap();
        bins.locate([&[0.0; 4]; 2], &[0.0, 1.0, 2.0, 2.5], [0.0, 2.5], &mut cells);
        assert_eq!(cells, [0, 1, 2, 3]);
    }
}

//! This k-d tree can limit a search to the points that come before a given one.
//!
//! Vecchia's approximation needs that limit, and the k-d tree crates do not offer it.

use std::ops::Range;

use super::{Location, squared_distance};
use crate::Result;
use crate::numerics::job::Job;

/// The most points in a leaf.
const LEAF: usize = 32;
/// A branch with fewer points than this is built by one thread.
const SHARED_BUILD: usize = 1 << 14;

/// A neighbour is a point that a search has found, with its squared distance.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Neighbour {
    pub squared: f64,
    pub label: u32,
}

/// A query says which points a search is to find.
#[derive(Debug, Clone, Copy)]
pub struct Query<const N: usize = 3> {
    pub centre: [f64; N],
    /// The most points to find.
    pub count: usize,
    pub squared_radius: f64,
    /// Only points with smaller labels than this are found.
    pub before: u32,
}

impl<const N: usize> Query<N> {
    pub fn nearest(centre: [f64; N], count: usize) -> Self {
        Self { centre, count, squared_radius: f64::INFINITY, before: u32::MAX }
    }
}

/// The bounding box of a branch, and its least label.
#[derive(Debug, Clone, Copy)]
struct NodeBounds<const N: usize> {
    low: [f64; N],
    high: [f64; N],
    earliest: u32,
}

impl<const N: usize> NodeBounds<N> {
    const EMPTY: Self =
        Self { low: [f64::INFINITY; N], high: [f64::NEG_INFINITY; N], earliest: u32::MAX };
}

/// A node, and the positions of its points.
#[derive(Debug, Clone, Copy)]
pub(super) struct Branch {
    pub node: usize,
    start: usize,
    len: usize,
    /// The number of nodes in the branch. They are numbered consecutively from `node`.
    nodes: usize,
}

impl Branch {
    pub fn span(self) -> Range<usize> {
        self.start..self.start + self.len
    }

    pub fn halves(self) -> Option<[Self; 2]> {
        let (nodes, len) = (self.nodes / 2, self.len / 2);
        (nodes > 0).then_some([
            Self { node: self.node + 1, start: self.start, len, nodes },
            Self {
                node: self.node + 1 + nodes,
                start: self.start + len,
                len: self.len - len,
                nodes,
            },
        ])
    }
}

/// A tree holds points of `N` coordinates, each with a label, for searches by distance.
#[derive(Debug, Clone)]
pub struct Tree<const N: usize = 3> {
    cells: Vec<NodeBounds<N>>,
    /// Each location with its label, leaf by leaf, and within a leaf by label.
    pub(super) entries: Vec<([f64; N], u32)>,
}

impl<const N: usize> Tree<N> {
    /// Builds the tree, and labels the locations in turn from zero.
    pub fn new(locations: impl IntoIterator<Item = [f64; N]>, job: Job<'_>) -> Result<Self> {
        let mut entries: Vec<_> = locations.into_iter().zip(0..).collect();
        let leaves = entries.len().div_ceil(LEAF).next_power_of_two();
        let mut cells = vec![NodeBounds::EMPTY; 2 * leaves - 1];
        build(&mut cells, &mut entries, job)?;
        Ok(Self { cells, entries })
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The labels, in an order in which consecutive points are close.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = u32> {
        self.entries.iter().map(|entry| entry.1)
    }

    pub fn relabel(&mut self, label: impl Fn(u32) -> u32) {
        self.entries.iter_mut().for_each(|entry| entry.1 = label(entry.1));
        self.sort_labels(self.root());
    }

    fn sort_labels(&mut self, branch: Branch) -> u32 {
        let earliest = match branch.halves() {
            Some([left, right]) => self.sort_labels(left).min(self.sort_labels(right)),
            None => {
                let leaf = &mut self.entries[branch.span()];
                leaf.sort_unstable_by_key(|entry| entry.1);
                leaf.first().map_or(u32::MAX, |entry| entry.1)
            }
        };
        self.cells[branch.node].earliest = earliest;
        earliest
    }

    pub(super) fn nodes(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn root(&self) -> Branch {
        Branch { node: 0, start: 0, len: self.len(), nodes: self.nodes() }
    }

    /// The squared distance to the bounding box of a branch.
    #[inline]
    pub(super) fn gap(&self, branch: Branch, x: [f64; N]) -> f64 {
        let NodeBounds { low, high, .. } = &self.cells[branch.node];
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        (0..N).map(|k| larger(larger(low[k] - x[k], x[k] - high[k]), 0.0).powi(2)).sum()
    }

    /// Replaces `found` by the nearest points whose labels `admit` accepts, in an order that only
    /// the tree and the query decide. Of points equally far, the smaller label wins.
    pub fn nearest(
        &self,
        query: Query<N>,
        admit: impl Fn(u32) -> bool,
        found: &mut Vec<Neighbour>,
    ) {
        found.clear();
        if query.count > 0 {
            let mut search =
                Traversal { tree: self, query, admit, found, room: query.count, last: u32::MAX };
            search.visit(self.root());
            if search.found.len() > query.count {
                search.trim();
            }
        }
    }

    /// Visits the label of every point within a distance of `centre`.
    pub fn within(&self, centre: [f64; N], radius: f64, mut visit: impl FnMut(u32)) {
        let mut open = vec![self.root()];
        while let Some(branch) = open.pop() {
            match branch.halves() {
                _ if self.gap(branch, centre) > radius * radius => {}
                Some([left, right]) => open.extend([right, left]),
                None => self.entries[branch.span()]
                    .iter()
                    .filter(|entry| squared_distance(entry.0, centre) <= radius * radius)
                    .for_each(|entry| visit(entry.1)),
            }
        }
    }
}

/// Reorders some sites so that consecutive ones are close to each other.
pub fn by_place(
    sites: &[usize],
    location: impl Fn(usize) -> Location,
    job: Job<'_>,
) -> Result<Vec<usize>> {
    let tree = Tree::new(sites.iter().map(|&k| location(k)), job)?;
    Ok(tree.labels().map(|k| sites[k as usize]).collect())
}

/// Builds a branch by splitting its widest axis at the median.
fn build<const N: usize>(
    cells: &mut [NodeBounds<N>],
    entries: &mut [([f64; N], u32)],
    job: Job<'_>,
) -> Result<()> {
    let (cell, below) = cells.split_first_mut().expect("a branch has a node");
    for &(x, label) in &*entries {
        cell.low = std::array::from_fn(|k| cell.low[k].min(x[k]));
        cell.high = std::array::from_fn(|k| cell.high[k].max(x[k]));
        cell.earliest = cell.earliest.min(label);
    }
    if below.is_empty() {
        entries.sort_unstable_by_key(|entry| entry.1);
        return job.check();
    }
    let width = |k: usize| cell.high[k] - cell.low[k];
    let axis = (1..N).fold(0, |widest, k| if width(k) > width(widest) { k } else { widest });
    let middle = entries.len() / 2;
    entries
        .select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
    let (left, right) = entries.split_at_mut(middle);
    let (left_cells, right_cells) = below.split_at_mut(below.len() / 2);
    let job = if middle < SHARED_BUILD { job.limited(1) } else { job };
    job.join(|job| build(left_cells, left, job), |job| build(right_cells, right, job))
}

/// The state of one search. Candidates are collected unsorted and trimmed now and then, which the
/// processor predicts far better than insertion into a sorted list.
struct Traversal<'a, F, const N: usize> {
    tree: &'a Tree<N>,
    /// The radius of this query shrinks at each trim.
    query: Query<N>,
    admit: F,
    found: &'a mut Vec<Neighbour>,
    /// The number of candidates at which to trim.
    room: usize,
    /// The label of the farthest candidate at the last trim. Later labels lose a tie with it, which
    /// spares the search from visiting every one of many coincident points.
    last: u32,
}

impl<F: Fn(u32) -> bool, const N: usize> Traversal<'_, F, N> {
    fn visit(&mut self, branch: Branch) {
        let Query { centre, before, .. } = self.query;
        let Some([left, right]) = branch.halves() else { return self.scan(branch) };
        let [left, right] = [left, right].map(|half| (self.tree.gap(half, centre), half));
        for (gap, half) in if left.0 <= right.0 { [left, right] } else { [right, left] } {
            let earliest = self.tree.cells[half.node].earliest;
            if (gap, earliest) <= (self.query.squared_radius, self.last) && earliest < before {
                self.visit(half);
            }
        }
    }

    #[inline]
    fn scan(&mut self, leaf: Branch) {
        let Query { centre, before, squared_radius, .. } = self.query;
        let mut kept = self.found.len();
        self.found.resize(kept + LEAF, Neighbour::default());
        for &(x, label) in
            self.tree.entries[leaf.span()].iter().take_while(|entry| entry.1 < before)
        {
            let squared = squared_distance(x, centre);
            self.found[kept] = Neighbour { squared, label };
            kept += usize::from((squared <= squared_radius) & (self.admit)(label));
        }
        self.found.truncate(kept);
        if kept >= self.room {
            self.trim();
        }
    }

    fn trim(&mut self) {
        let count = self.query.count;
        // Positive floats have the same order as their bits.
        let key = |&Neighbour { squared, label }: &Neighbour| {
            u128::from(squared.to_bits()) << 64 | u128::from(label)
        };
        Neighbour { squared: self.query.squared_radius, label: self.last } =
            *self.found.select_nth_unstable_by_key(count - 1, key).1;
        self.found.truncate(count);
        self.room = 2 * count;
    }
}

#[cfg(test)]
pub(super) mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::numerics::job::Monitor;

    /// Scattered points, then a grid with every node twice.
    pub fn awkward_points() -> Vec<Location> {
        let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let scattered = (0..400).map(|_| [generator.random(), generator.random(), 0.0]);
        let grid = (0..128).map(|k| [f64::from(k % 8) / 8.0, f64::from(k / 8 % 8) / 8.0, 0.0]);
        scattered.chain(grid).collect()
    }

    #[test]
    fn a_search_among_coincident_points_looks_at_few_of_them() {
        let (monitor, mut found) = (Monitor::default(), Vec::new());
        let points = (0..20_000).map(|k| [f64::from(k % 2), 0.5, 0.0]);
        let tree = Tree::new(points, Job::new(&monitor, 1)).unwrap();
        for centre in [[0.0, 0.5, 0.0], [0.3, 0.1, 0.0]] {
            let seen = std::cell::Cell::new(0);
            let admit = |_| {
                seen.set(seen.get() + 1);
                true
            };
            tree.nearest(Query::nearest(centre, 5), admit, &mut found);
            found.sort_by_key(|found| found.label);
            assert!(found.iter().map(|found| found.label).eq([0, 2, 4, 6, 8]));
            assert!(seen.get() <= 4 * LEAF);
        }
    }

    #[test]
    fn searches_equal_a_scan() {
        let points = awkward_points();
        let (monitor, mut found) = (Monitor::default(), Vec::new());
        let tree = Tree::new(points.iter().copied(), Job::new(&monitor, 1)).unwrap();
        for (before, &centre) in (0..).zip(&points) {
            let mut all: Vec<Neighbour> = points
                .iter()
                .map(|&x| squared_distance(x, centre))
                .zip(0..)
                .map(|(squared, label)| Neighbour { squared, label })
                .collect();
            all.sort_by(|a, b| a.partial_cmp(b).unwrap());
            let query = Query { centre, count: 9, squared_radius: 0.04, before };
            tree.nearest(query, |label| label % 3 > 0, &mut found);
            found.sort_by(|a, b| a.partial_cmp(b).unwrap());
            let wanted =
                all.iter().filter(|x| x.squared <= 0.04 && x.label < before && x.label % 3 > 0);
            assert_eq!(found, wanted.take(9).copied().collect::<Vec<_>>());

            let mut count = 0;
            tree.within(centre, 0.25, |_| count += 1);
            assert_eq!(count, all.iter().filter(|x| x.squared <= 0.0625).count());
        }
    }
}

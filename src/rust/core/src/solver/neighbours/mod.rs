//! A neighbourhood is the set of values on which a value or a target is conditioned.
//!
//! Each variable has its own tree and its own share of a neighbourhood, so that a densely sampled
//! variable cannot crowd out a sparse one.

mod accuracy;
mod event_tree;
mod order;
mod search;
mod selection;

pub use accuracy::{Assessor, NeighbourLimits, TOLERANCE};
pub use order::{MaxMinOrder, Rule};
pub use search::{NeighbourSearch, SearchLimit};
pub use selection::{Covariances, SIGNAL_LIFT};

use crate::geometry::{Event, Points};
use crate::kernel::Alignment;
use event_tree::EventTree;
use selection::Selector;

/// The most values in a neighbourhood. A batch of such systems takes several hundred megabytes.
pub const LARGEST: usize = 2000;

/// A variable's events, in coordinates in which it is isotropic.
fn places(
    points: &Points,
    alignment: &Alignment,
    variable: usize,
) -> impl Iterator<Item = Event> + Clone {
    points.span(variable).map(move |k| alignment.to_isotropic(variable, alignment.event(points, k)))
}

/// Finds the variables that can share a tree. Returns one variable for each distinct set of places,
/// and for every variable the number of its set.
fn shared_sites(points: &Points, alignment: &Alignment) -> (Vec<usize>, Vec<usize>) {
    let (mut originals, mut shared) = (Vec::new(), Vec::new());
    for variable in 0..points.variables() {
        let is_same = |&other: &usize| {
            places(points, alignment, other).eq(places(points, alignment, variable))
        };
        shared.push(originals.iter().position(is_same).unwrap_or_else(|| {
            originals.push(variable);
            originals.len() - 1
        }));
    }
    (originals, shared)
}

/// Neighbourhoods are several sets of points, each listed variable by variable.
#[derive(Debug, Clone)]
pub struct Neighbourhoods {
    variables: usize,
    points: Vec<u32>,
    /// Where the points of each variable of each set start, followed by the number of all points.
    starts: Vec<u32>,
}

impl Neighbourhoods {
    pub fn new(variables: usize) -> Self {
        Self { variables, points: Vec::new(), starts: vec![0] }
    }

    pub fn len(&self) -> usize {
        (self.starts.len() - 1) / self.variables
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.starts.truncate(1);
    }

    /// Adds the points of the next variable. A set is complete after its last variable.
    pub fn push(&mut self, points: impl IntoIterator<Item = u32>) {
        self.points.extend(points);
        self.starts.push(self.points.len() as u32);
    }

    /// Adds a whole set, whose `members` are increasing positions in `source`.
    pub fn push_sorted(&mut self, source: &Points, members: &[u32]) {
        let before = |position: usize| members.partition_point(|&k| (k as usize) < position);
        for span in (0..self.variables).map(|variable| source.span(variable)) {
            self.push(members[before(span.start)..before(span.end)].iter().copied());
        }
    }

    pub fn shrink_to_fit(&mut self) {
        self.points.shrink_to_fit();
        self.starts.shrink_to_fit();
    }

    /// The points of all the sets.
    pub fn points(&self) -> &[u32] {
        &self.points
    }

    pub fn of_variable(&self, set: usize, variable: usize) -> &[u32] {
        let at = set * self.variables + variable;
        &self.points[self.starts[at] as usize..self.starts[at + 1] as usize]
    }

    pub fn of_set(&self, set: usize) -> &[u32] {
        let [start, end] = [set, set + 1].map(|k| self.starts[k * self.variables] as usize);
        &self.points[start..end]
    }

    /// The number of points in a set.
    pub fn size(&self, set: usize) -> usize {
        self.of_set(set).len()
    }
}
